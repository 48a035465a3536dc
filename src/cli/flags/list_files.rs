//! What the lines of a list mean: paths, exclusions or headers.
//!
//! A space around a line, or a lone CR within one, is most often an accident and now and then part of
//! a name. For a path, the disk tells which. An exclusion is read both ways.

use std::path::{Path, PathBuf};

use crate::error::text::printable;
use crate::error::{Error, ErrorKind, Result};
use crate::io::{lines, trim, trim_end, trim_start};
use crate::platform::meta::path_of;

/// How lists spell the file for a folder's icon on macOS, whose name ends in CR.
const MACOS_ICON: &[u8] = b"Icon\r";

/// Decodes a list. `advice` ends the message about NUL bytes.
fn decode(list: &[u8], advice: &str) -> Result<Vec<u8>> {
    let text = lines::decode(list)?;
    if text.contains(&0) {
        let message = format!("the list has NUL bytes in it; {advice}");
        return Err(Error::new(ErrorKind::Io, message));
    }
    Ok(text)
}

/// The paths in a list where each ends in NUL.
pub fn null_terminated(list: &[u8]) -> Vec<PathBuf> {
    let paths = list.split(|&byte| byte == 0).filter(|path| !path.is_empty());
    paths.map(|path| path_of(path).to_owned()).collect()
}

/// The paths in a list of lines. One that `exists` with its spaces keeps them.
pub fn paths(list: &[u8], exists: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let text = decode(list, "if they separate its paths, add -0")?;
    let mut paths = Vec::new();
    for record in lines::records(&text) {
        if record.contains(&b'\r') && exists(path_of(record)) {
            paths.push(path_of(record).to_owned());
            continue;
        }
        for line in lines::split(record) {
            let bare = trim(line.text);
            let spaced = [line.text, trim_end(line.text), trim_start(line.text)];
            let found = spaced.into_iter().find(|path| *path != bare && exists(path_of(path)));
            let path = found.unwrap_or(bare);
            if !path.is_empty() {
                paths.push(path_of(path).to_owned());
            }
        }
    }
    Ok(paths)
}

/// The lines in a list of HTTP headers.
pub fn headers(list: &[u8]) -> Result<Vec<String>> {
    let text = decode(list, "it must have a header on each line")?;
    Ok(lines::trimmed(&text).map(|line| String::from_utf8_lossy(line.text).into_owned()).collect())
}

/// Patterns to exclude, as people write them, turned into those of the library.
#[derive(Default)]
pub struct ExclusionList {
    /// What `~` stands for.
    pub home: Option<PathBuf>,
    /// Whether the patterns are for files on the disk, and not for the entries of an archive.
    pub is_for_disk: bool,
    pub patterns: Vec<PathBuf>,
    /// About patterns that may not do what was meant.
    pub warnings: Vec<String>,
}

impl ExclusionList {
    /// Adds the patterns in a file. A comment is a pattern too, for names that start with `#`.
    pub fn add_file(&mut self, list: &[u8]) -> Result<()> {
        let text = decode(list, "it must have a pattern on each line")?;
        let has_line_feeds = text.contains(&b'\n');
        for record in lines::records(&text) {
            if has_line_feeds && record.contains(&b'\r') {
                self.patterns.push(path_of(record).to_owned());
            }
            if record != MACOS_ICON {
                lines::split(record).for_each(|line| self.add_line(line.text));
            }
        }
        Ok(())
    }

    fn add_line(&mut self, line: &[u8]) {
        let bare = trim(line);
        if bare != line {
            self.patterns.push(path_of(line).to_owned());
        }
        if bare.is_empty() {
            return;
        }
        // As in git, a backslash protects a final space.
        if let Some(name) = bare.strip_suffix(b"\\")
            && trim_start(line).get(bare.len()) == Some(&b' ')
        {
            return self.add(path_of(&[name, b" "].concat()));
        }
        if let Some(doubt) = doubt_about(bare) {
            self.warn(path_of(bare), doubt);
        }
        self.add(path_of(bare));
    }

    /// Adds a pattern, and its expansion if it starts at the home directory.
    pub fn add(&mut self, pattern: &Path) {
        self.patterns.push(pattern.to_owned());
        let bytes = pattern.as_os_str().as_encoded_bytes();
        let (negation, path) = bytes.split_at(usize::from(bytes.starts_with(b"!")));
        let slash = path.iter().position(|&byte| std::path::is_separator(byte.into()));
        let (first, rest) = path.split_at(slash.unwrap_or(path.len()));
        if !matches!(first, b"$HOME" | b"${HOME}") && (first != b"~" || rest.is_empty()) {
            if !rest.is_empty() && is_for_a_shell(first) {
                self.warn(pattern, "is taken as it is written; only ~/ and $HOME/ are expanded");
            }
            return;
        }
        let Some(home) = &self.home else {
            return self
                .warn(pattern, "is taken as it is written, since no home directory is known");
        };
        let expanded = [negation, home.as_os_str().as_encoded_bytes(), rest].concat();
        self.patterns.push(path_of(&expanded).to_owned());
        if !self.is_for_disk {
            self.warn(
                pattern,
                "matches only where the archive holds the whole path of the home directory",
            );
        }
    }

    fn warn(&mut self, pattern: &Path, problem: &str) {
        self.warnings.push(format!("the exclusion '{}' {problem}", printable(pattern)));
    }
}

/// Whether a shell would expand `name`, as it does `~user` and the variables that are set.
fn is_for_a_shell(name: &[u8]) -> bool {
    let name = String::from_utf8_lossy(name);
    let is_word = |word: &str| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if let Some(variable) = name.strip_prefix('$') {
        let variable = variable.trim_matches(['{', '}']);
        return is_word(variable) && std::env::var_os(variable).is_some();
    }
    name.strip_prefix('~').is_some_and(is_word)
}

/// Why a line of a file of exclusions may match less than its writer thinks.
fn doubt_about(line: &[u8]) -> Option<&'static str> {
    let starts_comment = |three: &[u8]| matches!(three, [b' ' | b'\t', b'#', b' ']);
    match line {
        [b'#', ..] => None,
        [b'"', .., b'"'] | [b'\'', .., b'\''] => Some("matches only names that have these quotes"),
        _ if line.windows(3).any(starts_comment) => {
            Some("is one pattern, since a # within a line starts no comment")
        }
        _ if str::from_utf8(line).is_err() => {
            Some("is not UTF-8, and matches only names that have these very bytes")
        }
        _ => None,
    }
}
