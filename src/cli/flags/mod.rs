//! The command line. Help, the manual page and completions all come from this definition.

pub mod compat;
mod directories;
mod effects;
mod groups;
pub mod help;
#[cfg(feature = "cli")]
pub mod list_files;
pub mod lists;
mod rules;
mod settings;
mod tar_line;
mod urls;
pub mod values;

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Arg, ArgAction, Command, CommandFactory, FromArgMatches, Parser};

use super::ui::failure::Failure;
use crate::config::options::Format;

pub use effects::Work;

const LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

/// What the command does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Compresses each input by itself.
    #[default]
    Compress,
    /// Puts all inputs into one archive.
    Archive,
    /// Appends a version of all inputs to one archive.
    Update,
    FromTar,
    Repack,
    Analyze,
    Restore,
    Extract,
    Test,
    List,
    Diff,
    Mount,
    Repair,
}

impl Mode {
    /// Whether its inputs are compressed files or archives.
    pub fn reads(self) -> bool {
        !matches!(
            self,
            Self::Compress
                | Self::Archive
                | Self::Update
                | Self::FromTar
                | Self::Repack
                | Self::Analyze
        )
    }
}

/// Compress files and directories on every core; read any byte or file back at once.
#[derive(Parser, Clone, Debug)]
#[command(name = "sarz", version, args_override_self = true, max_term_width = 100)]
pub struct Args {
    /// Files or directories; none, or -, means standard input and output
    #[arg(value_name = "FILE")]
    pub inputs: Vec<PathBuf>,

    /// The paths in the lists of `--files-from`.
    #[arg(skip)]
    pub listed_paths: Vec<PathBuf>,
    /// With several `-C`, the directory of each input and then of each listed path.
    #[arg(skip)]
    input_directories: Vec<PathBuf>,
    /// With several `-C`, the directory of each list.
    #[arg(skip)]
    list_directories: Vec<PathBuf>,

    #[arg(skip)]
    pub mode: Mode,
    #[arg(skip)]
    pub effects: Arc<effects::Effects>,
    /// What several inputs share.
    #[arg(skip)]
    pub pool: Option<crate::runtime::pool::Pool>,
    #[arg(skip)]
    pub removals: Option<Arc<super::files::removal::PendingRemovals>>,
    #[arg(skip)]
    pub protected: crate::archive::protected::Protected,
    /// Restore a file, or extract a directory archive
    #[arg(short, long, alias = "uncompress", conflicts_with_all = ["list", "analyze", "archive"])]
    decompress: bool,
    /// Extract an archive or a tar, or the paths named after it
    #[arg(short = 'x', long, conflicts_with_all = ["test", "analyze", "archive", "range", "chunk", "files_from", "recursive"])]
    pub extract: bool,
    /// Verify every byte, on all cores
    #[arg(short, long, conflicts_with_all = ["list", "analyze", "archive"])]
    test: bool,
    /// List sizes, chunks or entries from the index
    #[arg(short, long, conflicts_with_all = ["analyze", "archive"])]
    list: bool,
    /// Put all the paths into one archive; needs -o or -c
    #[arg(short, long, conflicts_with = "analyze")]
    archive: bool,
    /// Take each file below a directory by itself, unless it is done
    #[arg(short, long, conflicts_with_all = ["archive", "files_from", "output", "range", "chunk"])]
    pub recursive: bool,
    /// Turn a tar stream into a directory archive
    #[arg(long, conflicts_with_all = ["decompress", "extract", "test", "list", "archive", "analyze", "recursive", "files_from", "range"])]
    from_tar: bool,
    /// Print what differs between an archive and the disk
    #[arg(long, conflicts_with_all = ["decompress", "extract", "test", "list", "archive", "analyze", "recursive", "files_from", "range", "from_tar"])]
    diff: bool,
    /// Show an archive or a file, read-only, in the directory that is named after it
    #[arg(long, conflicts_with_all = ["decompress", "extract", "test", "list", "archive", "analyze", "recursive", "files_from", "range", "from_tar", "diff", "update", "repack", "output", "stdout"])]
    mount: bool,
    /// With --mount, let in other users, as far as the stored modes do
    #[arg(long)]
    pub allow_other: bool,
    /// Where to.
    #[arg(skip)]
    pub mount_point: Option<PathBuf>,
    /// Send this "Name: value" to the host of a URL, or those in @FILE, one a line; repeatable
    #[arg(short = 'H', long, value_name = "HEADER")]
    pub header: Vec<String>,
    /// The URLs, each under the name that stands for it in messages.
    #[arg(skip)]
    pub urls: std::collections::HashMap<PathBuf, String>,
    /// Compress to nowhere, and show where the bits go
    #[arg(long)]
    analyze: bool,
    /// The level that was given last.
    #[arg(skip)]
    level: Option<u32>,
    /// Smallest output, with slower codecs chosen for each chunk
    #[arg(long, overrides_with_all = LEVELS)]
    max: bool,
    /// Find repeats at any distance; zstd's window, as in --long=31, is accepted and has no effect
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true)]
    pub long: Option<Option<u32>>,
    /// Write this format; gzip makes a .tar.gz of a directory
    #[arg(long, value_parser = groups::one_of([("sarz", Format::Sarz), ("gzip", Format::Gzip), ("gz", Format::Gzip)]))]
    pub format: Option<Format>,
    /// Use at most N workers; 0, the default, means the cores this process may use
    #[arg(short = 'T', long, value_name = "N", short_alias = 'p', alias = "processes")]
    threads: Option<usize>,
    /// Print completions for a shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,
    /// Print the manual page
    #[arg(long, exclusive = true)]
    pub man: bool,
    /// Print the common options
    #[arg(short = 'h')]
    pub brief: bool,

    #[command(flatten)]
    pub out: groups::Output,
    #[command(flatten)]
    pub parts: groups::Parts,
    #[command(flatten)]
    pub trees: groups::Trees,
    #[command(flatten)]
    pub versions: groups::Versions,
    #[command(flatten)]
    pub envelope: groups::Envelope,
    #[command(flatten)]
    pub safety: groups::Safety,
    #[command(flatten)]
    tuning: groups::Tuning,
    #[command(flatten)]
    habits: compat::Habits,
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
    Args::command()
        .next_help_heading(None)
        .after_long_help(help::epilogue())
        .args(('1'..).zip(LEVELS).map(level))
        .disable_help_flag(true)
        .arg(help)
}

impl Args {
    /// The arguments of this process. Asked for help, or given what it cannot parse, it exits.
    pub fn of_process() -> Result<Self, Failure> {
        let command = command();
        let words: Vec<_> = crate::platform::process::arguments().collect();
        tar_line::refuse(words.get(1..).unwrap_or_default(), &command)?;
        let words = compat::translate(words.into_iter(), &command)?;
        let matches = command.clone().get_matches_from(words);
        let mut args = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        args.effects = Arc::new(effects::Effects::new(&command, &matches));
        args.level =
            (1..).zip(LEVELS).find(|(_, name)| matches.get_flag(name)).map(|(level, _)| level);
        args.out.output = args.last_of("-o", &args.out.outputs);
        args.envelope.passphrase_file =
            args.last_of("--passphrase-file", &args.envelope.passphrase_files);
        args.mode = args.choose_mode();
        args.follow_directories(&matches)?;
        if (args.extract || args.diff) && args.inputs.len() > 1 {
            args.parts.path.extend(args.inputs.drain(1..));
        }
        if args.mount && args.inputs.len() == 2 {
            args.mount_point = args.inputs.pop();
        }
        args.hide_urls();
        if args.mode == Mode::Compress && args.would_join_directories() {
            args.mode = Mode::Archive;
        }
        if !matches!(args.mode, Mode::Archive | Mode::Update) {
            args.join_directories();
        }
        args.protected.needed = args.needed_files();
        args.read_excludes().map(|()| args)
    }

    /// The file that counts of those given to a flag that takes one. Unlike a setting, a file that a
    /// later one replaces was most likely meant to be used as well.
    fn last_of(&self, flag: &str, files: &[PathBuf]) -> Option<PathBuf> {
        let last = files.last()?;
        if files.iter().any(|file| file != last) {
            self.warn(format_args!(
                "{flag} is given more than once, and only the last has an effect"
            ));
        }
        Some(last.clone())
    }

    /// Whether a directory would share standard output with other inputs. One after another in a
    /// stream, directories could hide each other's files, and would make any plain file beside them
    /// unreadable.
    fn would_join_directories(&self) -> bool {
        self.out.stdout
            && self.inputs.len() > 1
            && self.parts.range.is_empty()
            && !self.recursive
            && self.located_inputs().iter().any(|input| input.is_dir())
    }

    fn choose_mode(&self) -> Mode {
        let modes = [
            (self.list, Mode::List),
            (self.test, Mode::Test),
            (self.extract, Mode::Extract),
            (self.decompress, Mode::Restore),
            (self.diff, Mode::Diff),
            (self.mount, Mode::Mount),
            (self.envelope.repair, Mode::Repair),
            (self.from_tar, Mode::FromTar),
            (self.versions.update, Mode::Update),
            (self.versions.repack, Mode::Repack),
            (self.analyze, Mode::Analyze),
            (self.archive || !self.trees.files_from.is_empty(), Mode::Archive),
        ];
        modes.into_iter().find(|(given, _)| *given).map_or(Mode::Compress, |(_, mode)| mode)
    }
}
