//! Patterns that pick and exclude paths.

use std::path::Path;

use super::glob::{Dialect, Globs};
use super::settings::Settings;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::dir::below;
use crate::platform::meta::{path_of, slashed};
use crate::text::printable;

/// Where in a path a pattern may start to match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Top,
    AnyDepth,
    /// At any depth if it has a wildcard and no slash.
    ByShape,
}

/// Whether a pattern is written to start at the top.
pub fn is_anchored(pattern: &Path) -> bool {
    [&b"/"[..], b"./"].iter().any(|start| slashed(pattern).starts_with(start))
}

/// Matches a path and everything below it. A name that looks like a glob still matches itself.
#[derive(Clone)]
pub struct Pattern {
    text: Vec<u8>,
    any_depth: bool,
    glob: Option<Globs>,
}

impl Pattern {
    pub fn new(pattern: &Path, start: Start) -> Self {
        let spelled = slashed(pattern);
        let names = spelled.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."));
        let text = names.collect::<Vec<_>>().join(&b'/');
        let floats = start == Start::AnyDepth || start == Start::ByShape && !text.contains(&b'/');
        let wild = text.iter().any(|byte| b"*?[{".contains(byte));
        let glob = wild.then(|| Dialect::User.translate(&text)).flatten().and_then(|inner| {
            let above = if floats { "(?:.*/)?" } else { "" };
            Globs::new([format!("{above}{inner}(?:/.*)?")], Dialect::User)
        });
        Self { text, any_depth: start == Start::AnyDepth, glob }
    }

    pub fn matches(&self, path: &[u8]) -> bool {
        let mut slashes = (0..path.len()).filter(|&at| path[at] == b'/');
        below(path, &self.text).is_some()
            || self.any_depth
                && slashes.any(|slash| below(&path[slash + 1..], &self.text).is_some())
            || self.glob.as_ref().is_some_and(|glob| glob.find(path).is_some())
    }
}

/// The paths to leave out, by their names in the archive.
pub struct Exclusions(Vec<Pattern>);

impl Exclusions {
    pub fn new(settings: &Settings) -> Self {
        let patterns = settings.excludes.iter().map(|pattern| {
            Pattern::new(pattern, if is_anchored(pattern) { Start::Top } else { Start::AnyDepth })
        });
        Self(patterns.filter(|pattern| !pattern.text.is_empty()).collect())
    }

    pub fn matches(&self, path: &[u8]) -> bool {
        self.0.iter().any(|pattern| pattern.matches(path))
    }
}

/// The entries that a reader wants, and under which names.
pub struct Selection {
    /// Each pattern, and whether it has matched.
    paths: Vec<(Pattern, bool)>,
    exclusions: Exclusions,
    strip: usize,
    /// Whether a wanted entry was stripped away, and whether one was left.
    stripped: [bool; 2],
}

impl Selection {
    pub fn new(settings: &Settings) -> Self {
        let paths = settings
            .paths
            .iter()
            .map(|pattern| (Pattern::new(pattern, Start::ByShape), false))
            .collect();
        Self {
            paths,
            exclusions: Exclusions::new(settings),
            strip: settings.strip,
            stripped: [false; 2],
        }
    }

    /// A test that passes every path that a pattern matches, or all paths if there is no pattern.
    pub fn filter(&self) -> impl Fn(&[u8]) -> bool + use<> {
        let patterns: Vec<_> = self.paths.iter().map(|(pattern, _)| pattern.clone()).collect();
        move |path| patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(path))
    }

    /// What is left of `path` after stripping, if its entry is wanted.
    pub fn pick<'a>(&mut self, path: &'a [u8]) -> Option<&'a [u8]> {
        let mut picked = self.paths.is_empty();
        for (pattern, matched) in &mut self.paths {
            if !(picked && *matched) && pattern.matches(path) {
                (picked, *matched) = (true, true);
            }
        }
        if !picked || self.exclusions.matches(path) {
            return None;
        }
        let rest = self.strip(path);
        self.stripped[usize::from(rest.is_some())] = true;
        rest
    }

    /// What is left of `path` after stripping.
    pub fn strip<'a>(&self, path: &'a [u8]) -> Option<&'a [u8]> {
        path.splitn(self.strip.saturating_add(1), |&byte| byte == b'/').nth(self.strip)
    }

    /// A warning, if stripping has left nothing of the wanted entries.
    pub fn warning(&self) -> Option<Error> {
        let message =
            format_args!("no path has more than {} names, so stripping leaves nothing", self.strip);
        (self.stripped == [true, false]).then(|| Error::new(ErrorKind::NotFound, message))
    }

    /// Fails if a pattern has matched nothing.
    pub fn check_all_matched(&self) -> Result<()> {
        match self.paths.iter().find(|(_, matched)| !matched) {
            Some((pattern, _)) => Err(no_entry(path_of(&pattern.text))),
            None => Ok(()),
        }
    }
}

/// The error for a path or pattern that is not in an archive.
pub fn no_entry(path: &Path) -> Error {
    Error::new(ErrorKind::NotFound, format_args!("no entry matches '{}'", printable(path)))
}
