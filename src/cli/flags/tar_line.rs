//! Command lines that were meant for tar, such as `-cf out.sarz dir`.
//!
//! To gzip and to sarz, `-cf a b` compresses both files to standard output. To tar, it packs `b` into
//! `a`. Taken the first way, tar's line would succeed and leave an old archive in place. So a line is
//! refused where only tar could read it, or where the word after `f` is plainly meant as the archive.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::Command;

use super::compat::{long_takes_value, short_takes_value};
use super::names::{self, quoted};
use crate::cli::ui::Failure;

/// The letters that may make up tar's first word without a dash.
const BARE_LETTERS: &str = "cruvfzjJpahP";
/// Flags which show that a line does not pack, or that its writer knows sarz.
const OTHER_LETTERS: &str = "dxtlo";
const OTHER_FLAGS: [&str; 12] = [
    "decompress",
    "uncompress",
    "extract",
    "test",
    "list",
    "output",
    "diff",
    "mount",
    "repack",
    "repair",
    "from-tar",
    "analyze",
];
const SARZ_SUFFIXES: [&str; 2] = [".sarz", ".sarz.age"];

/// A command line as tar would read it.
#[derive(Default)]
struct Line {
    creates: bool,
    updates: bool,
    appends: bool,
    gzips: bool,
    /// Whether it has a spelling that only tar takes.
    is_tars_alone: bool,
    /// The word after `f`.
    archive: Option<PathBuf>,
    /// The other words, as sarz takes them.
    words: Vec<OsString>,
    /// The paths among those, as seen from the directory of `-C`.
    paths: Vec<PathBuf>,
    has_list: bool,
    directory: PathBuf,
}

type Words<'a> = std::iter::Peekable<std::slice::Iter<'a, OsString>>;

fn is_flag(word: &OsStr) -> bool {
    word.len() > 1 && word.as_encoded_bytes().starts_with(b"-")
}

fn is_number(text: &OsStr) -> bool {
    !text.is_empty() && text.as_encoded_bytes().iter().all(u8::is_ascii_digit)
}

/// Whether `word` is tar's flags without their dash, as in `tar cf`, and not the name of a file.
fn is_bare_cluster(word: &str) -> bool {
    word.contains('f')
        && word.matches(['c', 'r', 'u']).count() == 1
        && word.chars().all(|letter| BARE_LETTERS.contains(letter))
        && Path::new(word).symlink_metadata().is_err()
}

impl Line {
    /// Reads the words after the program's name. `None` means that they cannot be tar's for packing.
    fn read(words: &[OsString], command: &Command) -> Option<Self> {
        let mut line = Self::default();
        let mut words = words.iter().peekable();
        let first = words.peek()?.to_str().unwrap_or_default();
        if is_bare_cluster(first) && words.len() > 2 {
            words.next();
            line.take_cluster(first, &mut words, command)?;
        }
        while let Some(word) = words.next() {
            let text = word.to_str().unwrap_or_default();
            if text == "--" {
                line.words.push(word.clone());
                words.by_ref().for_each(|path| line.take_path(path));
            } else if let Some(long) = text.strip_prefix("--") {
                line.take_long(long, &mut words, command)?;
            } else if is_flag(text.as_ref()) {
                line.take_cluster(&text[1..], &mut words, command)?;
            } else {
                line.take_path(word);
            }
        }
        Some(line)
    }

    fn take_path(&mut self, path: &OsStr) {
        self.paths.push(self.directory.join(path));
        self.words.push(path.to_owned());
    }

    fn take_value(&mut self, flag: &str, value: &OsStr) {
        let mut shown = value.to_owned();
        match flag {
            "-C" | "--directory" => self.directory.push(value),
            "--files-from" => self.has_list = true,
            // No message shows a header, or the secrets in a URL.
            "-H" | "--header" => shown = "HEADER".into(),
            _ => {}
        }
        if let Some(public) = super::urls::public_part(value.as_ref()) {
            shown = public.into();
        }
        self.words.extend([flag.into(), shown]);
    }

    fn take_long(&mut self, long: &str, words: &mut Words, command: &Command) -> Option<()> {
        let (name, attached) = match long.split_once('=') {
            Some((name, value)) => (name, Some(OsStr::new(value))),
            None => (long, None),
        };
        let mut value = || attached.or_else(|| words.next().map(OsString::as_os_str));
        match name {
            _ if OTHER_FLAGS.contains(&name) => return None,
            "create" => self.creates = true,
            "append" => self.appends = true,
            "update" => self.updates = true,
            "gzip" => self.gzips = true,
            "file" => self.archive = Some(value()?.into()),
            _ if long_takes_value(name, command) => self.take_value(&format!("--{name}"), value()?),
            _ => self.words.push(format!("--{long}").into()),
        }
        self.is_tars_alone |= matches!(name, "create" | "append" | "gzip" | "file");
        Some(())
    }

    fn take_cluster(&mut self, cluster: &str, words: &mut Words, command: &Command) -> Option<()> {
        self.is_tars_alone |= matches!(cluster, "czf" | "czvf" | "cvzf" | "zcf" | "zcvf");
        let mut names_archive = false;
        let mut kept = String::new();
        for (at, letter) in cluster.char_indices() {
            let rest = OsStr::new(&cluster[at + letter.len_utf8()..]);
            let next = words.peek().map_or(OsStr::new(""), |word| word.as_os_str());
            let has_number = is_number(if rest.is_empty() { next } else { rest });
            match letter {
                _ if OTHER_LETTERS.contains(letter) => return None,
                // In `-fc`, tar would take the `c` for the name of the archive.
                'c' | 'r' | 'u' if names_archive => return None,
                'c' => self.creates = true,
                'r' => self.appends = true,
                'u' => self.updates = true,
                'z' => self.gzips = true,
                'f' => names_archive = true,
                'a' => {}
                'j' | 'J' => self.is_tars_alone = true,
                'p' if !has_number => self.is_tars_alone = true,
                'h' => self.words.push("--dereference".into()),
                _ if short_takes_value(letter, command) => {
                    let value = if rest.is_empty() { words.next()? } else { rest };
                    if letter == 'T' && !has_number {
                        self.take_value("--files-from", value);
                    } else {
                        self.take_value(&format!("-{letter}"), value);
                    }
                    break;
                }
                _ => kept.push(letter),
            }
        }
        if !kept.is_empty() {
            self.words.insert(0, format!("-{kept}").into());
        }
        if names_archive && self.archive.is_none() {
            self.archive = words.next_if(|word| !is_flag(word)).map(PathBuf::from);
        }
        Some(())
    }

    /// Whether `archive` is meant as the output, and not as the first input.
    fn means_output(&self, archive: &Path) -> bool {
        if self.paths.is_empty() && !self.has_list {
            return false;
        }
        // Without -o, -u has no other meaning.
        if self.updates {
            return true;
        }
        let has_tree = self.has_list || self.paths.iter().any(|path| path.is_dir());
        let has_other = has_tree || self.paths.iter().any(|path| !is_archive(path));
        let stands_out = is_archive(archive) && has_other;
        if !self.creates {
            return stands_out;
        } else if archive == Path::new("-") {
            return has_tree;
        }
        match archive.metadata() {
            // With -C, an input is looked for in another directory.
            Err(_) => stands_out || !self.directory.join(archive).exists(),
            Ok(meta) if meta.is_dir() => false,
            Ok(meta) => stands_out || has_tree && meta.len() == 0,
        }
    }

    /// The command that does what tar would.
    fn for_sarz(&self, archive: &Path) -> String {
        let mut command = String::from(if self.creates { "sarz -a" } else { "sarz -u" });
        if self.creates && self.gzips && names::format_of(archive).is_none() {
            command += " --format gzip";
        }
        // Tar overwrites. Any other file is more likely an input, and the archive's name forgotten.
        let is_replaceable =
            |meta: std::fs::Metadata| meta.is_file() && (meta.len() == 0 || is_archive(archive));
        if self.creates && archive.metadata().is_ok_and(is_replaceable) {
            command += " --force";
        }
        command += &format!(" -o {}", quoted(archive.as_os_str()));
        for word in &self.words {
            command += &format!(" {}", quoted(word));
        }
        if self.paths.is_empty() && !self.has_list {
            command += " PATH...";
        }
        command
    }
}

fn is_archive(path: &Path) -> bool {
    names::has_any(path, &SARZ_SUFFIXES)
        || names::holds_tar(path)
        || names::has_any(path, &[".tar"])
        || names::starts_with(path, &crate::container::MAGIC)
}

/// Fails, with the command to use, if `words` ask tar to pack.
pub fn refuse(words: &[OsString], command: &Command) -> Result<(), Failure> {
    let Some(line) = Line::read(words, command) else { return Ok(()) };
    if !(line.creates || line.updates || line.appends) {
        return Ok(());
    }
    let advice = match &line.archive {
        Some(archive) if line.is_tars_alone || line.means_output(archive) => line.for_sarz(archive),
        None if line.is_tars_alone && line.gzips => line.for_sarz(Path::new("OUT.tar.gz")),
        _ => return Ok(()),
    };
    let other =
        if line.creates && !line.is_tars_alone { " (-fc compresses all the paths)" } else { "" };
    let message = format_args!(
        "-f means --force and takes no name, so nothing is written{other}; to pack as tar does, write: {advice}"
    );
    Err(Failure::usage(message).with_hint(""))
}
