//! The command line. Help, the manual page and completions all come from this definition.

use std::ops::Range;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches, Parser};

use super::values::{parse_range, parse_size};
use crate::{Codec, Finder, Format};

const EXAMPLES: &str = "\
Examples:
  sarz big.file                         make big.file.sarz (or dir.sarz)
  sarz -dc big.file.sarz --range 3G+4K  print 4 KiB from 3 GiB on
  sarz -dc dir.sarz --path dir/a.c      print one file";

const REFERENCE: &str = "\
Sizes take K, M, G or T, which are binary, in any case and with or without iB or B.

Exit status: 0 done; 1 failed or incomplete; 2 usage; 3 damaged or foreign input.";

const LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];
const OUTPUT: &str = "Output";
const PARTS: &str = "Parts";
const TREES: &str = "Directory archives";
const TUNING: &str = "Tuning";
const SAFETY: &str = "Safety and limits";

const FINDERS: [(&str, Finder); 6] = [
    ("hash", Finder::Hash),
    ("chain", Finder::Chain),
    ("chain-lcp", Finder::ChainLcp),
    ("two-level", Finder::TwoLevel),
    ("suffix", Finder::Suffix),
    ("sliding-suffix", Finder::SlidingSuffix),
];

fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T); N],
) -> impl TypedValueParser<Value = T> {
    let find = move |given: String| {
        choices.iter().find(|choice| choice.0 == given).unwrap_or(&choices[0]).1
    };
    PossibleValuesParser::new(choices.map(|choice| choice.0)).map(find)
}

/// Compress files and directories on every core; read any byte or file back at once.
#[derive(Parser, Debug)]
#[command(name = "sarz", version, args_override_self = true, max_term_width = 100)]
#[command(after_long_help = format!("{EXAMPLES}\n\n{REFERENCE}"))]
pub struct Args {
    /// Files or directories; none, or -, means standard input and output
    #[arg(value_name = "FILE")]
    pub inputs: Vec<PathBuf>,

    /// Restore a file, or extract a directory archive
    #[arg(short, long, alias = "uncompress", conflicts_with_all = ["list", "analyze", "archive"])]
    pub decompress: bool,
    /// Verify every byte, on all cores
    #[arg(short, long, conflicts_with_all = ["list", "analyze", "archive"])]
    pub test: bool,
    /// List sizes, chunks or entries from the index
    #[arg(short, long, conflicts_with_all = ["analyze", "archive"])]
    pub list: bool,
    /// Put all the paths into one archive; needs -o or -c
    #[arg(short, long, conflicts_with = "analyze")]
    pub archive: bool,
    /// Compress to nowhere, and show where the bits go
    #[arg(long)]
    pub analyze: bool,
    /// The level that was given last.
    #[arg(skip)]
    pub level: Option<u32>,
    /// Smallest output, with slower codecs chosen for each chunk
    #[arg(long, overrides_with_all = LEVELS)]
    pub max: bool,
    /// Write this format; gzip makes a .tar.gz of a directory
    #[arg(long, value_parser = one_of([("sarz", Format::Sarz), ("gzip", Format::Gzip)]))]
    pub format: Option<Format>,
    /// Use at most N workers; 0, the default, means the cores this process may use
    #[arg(short = 'T', long, value_name = "N")]
    pub threads: Option<usize>,

    /// Write to standard output
    #[arg(short = 'c', long, help_heading = OUTPUT, conflicts_with = "output")]
    pub stdout: bool,
    /// Write to this file
    ///
    /// When extracting a directory archive, this is the destination directory. With --path, or if
    /// it ends in .tar, it gets what -c would print instead, unless it is a directory or ends in /.
    #[arg(short, long, value_name = "OUT", help_heading = OUTPUT)]
    pub output: Option<PathBuf>,
    /// Overwrite files, and allow compressed data on a terminal
    #[arg(short, long, help_heading = OUTPUT)]
    pub force: bool,
    /// Keep the source, which is the default
    #[arg(short, long, help_heading = OUTPUT, overrides_with = "rm")]
    pub keep: bool,
    /// Remove the source once the output is verified and on disk
    #[arg(long, help_heading = OUTPUT)]
    pub rm: bool,
    /// Print errors only
    #[arg(short, long, help_heading = OUTPUT, overrides_with = "verbose")]
    pub quiet: bool,
    /// Print a summary of each file; with -l, list in detail
    #[arg(short, long, help_heading = OUTPUT)]
    pub verbose: bool,
    /// With -l or --analyze, print one JSON object for each file
    #[arg(long, help_heading = OUTPUT)]
    pub json: bool,

    /// Only these bytes: START+LENGTH, START-END or START-
    ///
    /// END is excluded. This works for compressing too: `cat` joins such slices into one file.
    #[arg(long, value_parser = parse_range, help_heading = PARTS, conflicts_with_all = ["chunk", "path", "archive", "list", "test", "salvage"])]
    pub range: Option<Range<u64>>,
    /// Only this chunk, counted from 0
    #[arg(long, value_name = "N", help_heading = PARTS, requires = "decompress", conflicts_with_all = ["path", "test", "salvage"])]
    pub chunk: Option<u64>,
    /// Only the entries that match, and all below them; repeatable
    ///
    /// The wildcards *, ? and [a-z] stay within a name, ** crosses directories, {a,b} gives a choice,
    /// and a backslash escapes them. A pattern with a wildcard and no slash matches at any depth.
    #[arg(long, value_name = "GLOB", help_heading = PARTS, conflicts_with = "test")]
    pub path: Vec<PathBuf>,

    /// Take inputs from DIR, or restore into it
    #[arg(short = 'C', long, value_name = "DIR", help_heading = TREES)]
    pub directory: Option<PathBuf>,
    /// Leave out what matches at any depth; repeatable
    #[arg(long, value_name = "GLOB", help_heading = TREES)]
    pub exclude: Vec<PathBuf>,
    /// Leave out what .gitignore files name
    #[arg(long, help_heading = TREES)]
    pub gitignore: bool,
    /// Archive the paths listed in FILE, one a line; - is standard input
    #[arg(long, value_name = "FILE", help_heading = TREES, conflicts_with_all = ["decompress", "test", "list", "analyze", "range"])]
    pub files_from: Option<PathBuf>,
    /// The paths of --files-from end in NUL
    #[arg(short = '0', long, help_heading = TREES, requires = "files_from")]
    pub null: bool,
    /// Drop N leading names from each path when reading an archive
    #[arg(long, value_name = "N", help_heading = TREES)]
    pub strip_components: Option<usize>,
    /// Store no owners, and SOURCE_DATE_EPOCH (or 0) as every time
    #[arg(long, help_heading = TREES)]
    pub reproducible: bool,

    /// With -d, recover all that is intact from a damaged file
    #[arg(long, help_heading = SAFETY, requires = "decompress", conflicts_with = "test")]
    pub salvage: bool,
    /// Decode and compare each chunk before writing it; --rm implies this
    #[arg(long, help_heading = SAFETY)]
    pub verify: bool,
    /// Fail rather than decode to more than this
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = SAFETY)]
    pub max_output: Option<u64>,
    /// Use fewer workers to stay within this much memory
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = SAFETY)]
    pub memory: Option<u64>,
    /// Read the input instead of mapping it
    #[arg(long, help_heading = SAFETY)]
    pub no_mmap: bool,

    /// Bytes in a member, the unit that decodes alone; smaller ones are quicker to read from
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = TUNING)]
    pub member_size: Option<u64>,
    /// Bytes in a chunk, the unit of work
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = TUNING)]
    pub chunk_size: Option<u64>,
    /// Bytes before a chunk that it may refer to (DSIZ)
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = TUNING)]
    pub dict_size: Option<u64>,
    /// Force a codec
    #[arg(long, value_parser = one_of(Codec::ALL.map(|codec| (codec.name(), codec))), help_heading = TUNING)]
    pub codec: Option<Codec>,
    /// Replace the level's match finder
    #[arg(long, value_parser = one_of(FINDERS), help_heading = TUNING)]
    pub finder: Option<Finder>,
    /// The shortest match to use
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub min_match: Option<usize>,
    /// The longest match to use
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub max_match: Option<usize>,

    /// Print completions for a shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,
    /// Print the manual page
    #[arg(long, exclusive = true)]
    pub man: bool,
}

/// The whole definition.
pub fn command() -> Command {
    let level = |(digit, name): (char, &'static str)| {
        let flag =
            Arg::new(name).short(digit).action(ArgAction::SetTrue).overrides_with_all(LEVELS);
        match digit {
            '1' => flag
                .long("fast")
                .help("The fastest level; -2 to -8 lie between, and -6 is the default"),
            '9' => flag.long("best").help("The smallest level that still decodes at full speed"),
            _ => flag.hide(true),
        }
    };
    let help = Arg::new("help").long("help").action(ArgAction::HelpLong).help("Print all options");
    let brief =
        Arg::new("brief").short('h').action(ArgAction::SetTrue).help("Print the common options");
    Args::command().args(('1'..).zip(LEVELS).map(level)).disable_help_flag(true).args([brief, help])
}

/// Help that fits a screen of 24 lines.
pub fn brief_help() -> String {
    const COMMON: [&str; 12] = [
        "decompress",
        "test",
        "list",
        "archive",
        "stdout",
        "output",
        "directory",
        "force",
        "rm",
        "max",
        "range",
        "path",
    ];
    let command = command();
    let mut text =
        "Usage: sarz [OPTIONS] [FILE]...          (--help lists every option)\n\n".to_owned();
    text += &format!("  {:<14} From fastest to smallest; -6 is the default\n", "-1 .. -9");
    for arg in COMMON.iter().filter_map(|id| command.get_arguments().find(|arg| arg.get_id() == id))
    {
        let flag = arg
            .get_short()
            .map_or_else(|| format!("--{}", arg.get_id()), |short| format!("-{short}"));
        let value = arg
            .get_value_names()
            .filter(|_| arg.get_action().takes_values())
            .map(|names| names[0].as_str());
        let flag = format!("{flag} {}", value.unwrap_or_default());
        text += &format!(
            "  {flag:<14} {}\n",
            arg.get_help().map(ToString::to_string).unwrap_or_default()
        );
    }
    format!("{text}\n{EXAMPLES}\n")
}

impl Args {
    /// The arguments in `matches`.
    pub fn from_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let level =
            (1..).zip(LEVELS).find(|(_, name)| matches.get_flag(name)).map(|(level, _)| level);
        Ok(Self { level, ..Self::from_arg_matches(matches)? })
    }
}
