//! The ignore rules that hold in a directory.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::archive::glob::{Dialect, Globs};
use crate::platform::dir::Dir;
use crate::platform::meta::slashed;

/// The rules of one directory, which take precedence over those of the directories above it.
pub struct Rules {
    directory: PathBuf,
    /// The last line first. They match a path with a NUL after it, and two for a directory.
    own: Globs,
    /// For each of them, whether it ignores what it matches.
    ignoring: Vec<bool>,
    outer: Option<Arc<Rules>>,
}

impl Rules {
    /// The rules in `dir`, whose absolute path is `path`, on top of `outer`. As in git, outer
    /// rules end at another repository, and none hold within `.git`.
    pub fn enter(outer: Option<Arc<Self>>, dir: &Dir, path: &Path) -> Option<Arc<Self>> {
        if path.iter().any(|name| name == ".git") {
            return None;
        }
        let outer = outer.filter(|_| dir.meta(b".git").is_err());
        let exclude = || dir.child(b".git", false)?.child(b"info", false)?.read(b"exclude", true);
        let mut lines = Vec::new();
        for file in [exclude(), dir.read(b".gitignore", false)].into_iter().flatten() {
            let mut text = Vec::new();
            if file.metadata().is_ok_and(|meta| meta.is_file())
                && (&file).read_to_end(&mut text).is_ok()
            {
                let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
                lines.extend(text.split(|&byte| byte == b'\n').filter_map(parse_line));
            }
        }
        let (expressions, ignoring): (Vec<_>, Vec<_>) = lines.into_iter().rev().unzip();
        match (!ignoring.is_empty()).then(|| Globs::new(expressions, Dialect::Git)).flatten() {
            Some(own) => Some(Arc::new(Self { directory: path.into(), own, ignoring, outer })),
            None => outer,
        }
    }

    /// The rules of the directories above the absolute `path`, if it is in a repository.
    pub fn above(path: &Path) -> Option<Arc<Self>> {
        let depth = path.ancestors().position(|dir| dir.join(".git").exists())?;
        let above: Vec<_> = path.ancestors().skip(1).take(depth).collect();
        above.into_iter().rev().fold(None, |outer, path| match Dir::open(path) {
            Ok(dir) => Self::enter(outer, &dir, path),
            Err(_) => outer,
        })
    }

    /// Whether the absolute `path` is ignored.
    pub fn ignores(&self, path: &Path, is_dir: bool) -> bool {
        let mut rules = std::iter::successors(Some(self), |rules| rules.outer.as_deref());
        let verdict = |rules: &Self| {
            let within = slashed(path.strip_prefix(&rules.directory).ok()?);
            let found =
                rules.own.find(&[&within[..], if is_dir { b"\0\0" } else { b"\0" }].concat());
            Some(rules.ignoring[found?])
        };
        !path.ends_with(".git") && rules.find_map(verdict).unwrap_or(false)
    }
}

/// A line's expression, and whether it ignores. Like git, this passes over what is no pattern.
fn parse_line(line: &[u8]) -> Option<(String, bool)> {
    let mut line = line.strip_suffix(b"\r").unwrap_or(line);
    while let Some(rest) = line.strip_suffix(b" ")
        && rest.iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 0
    {
        line = rest;
    }
    if line.starts_with(b"#") {
        return None;
    }
    let (line, ignores) = line.strip_prefix(b"!").map_or((line, true), |rest| (rest, false));
    let (line, end) =
        line.strip_suffix(b"/").map_or((line, r"\x00\x00?"), |rest| (rest, r"\x00\x00"));
    let start = if line.contains(&b'/') { "" } else { "(?:.*/)?" };
    let glob = Some(line.strip_prefix(b"/").unwrap_or(line)).filter(|glob| !glob.is_empty())?;
    Some((format!("{start}{}{end}", Dialect::Git.translate(glob)?), ignores))
}
