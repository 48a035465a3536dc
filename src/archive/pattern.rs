//! Patterns that pick and exclude paths.

use std::path::Path;

use globset::{GlobBuilder, GlobMatcher};

use super::settings::Settings;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::dir::below;
use crate::platform::meta::{bytes_of, path_of};
use crate::text::printable;

/// Matches a path and everything below it. A name that looks like a glob still matches itself.
#[derive(Clone)]
pub struct Pattern {
    text: Vec<u8>,
    any_depth: bool,
    glob: Option<GlobMatcher>,
}

impl Pattern {
    fn new(pattern: &Path, any_depth: bool) -> Self {
        let names = bytes_of(pattern)
            .split(|&byte| byte == b'/')
            .filter(|name| !matches!(*name, b"" | b"."));
        let text = names.collect::<Vec<_>>().join(&b'/');
        let wild =
            std::str::from_utf8(&text).ok().filter(|text| text.contains(['*', '?', '[', '{']));
        let glob = wild.and_then(|text| {
            let anywhere = if any_depth || !text.contains('/') { "**/" } else { "" };
            GlobBuilder::new(&format!("{anywhere}{text}")).literal_separator(true).build().ok()
        });
        Self { text, any_depth, glob: glob.map(|glob| glob.compile_matcher()) }
    }

    fn matches(&self, path: &[u8]) -> bool {
        let slashes = || (0..path.len()).filter(|&at| path[at] == b'/');
        below(path, &self.text).is_some()
            || self.any_depth
                && slashes().any(|slash| below(&path[slash + 1..], &self.text).is_some())
            || self.glob.as_ref().is_some_and(|glob| {
                slashes().chain([path.len()]).any(|end| glob.is_match(path_of(&path[..end])))
            })
    }
}

/// The paths to leave out.
pub struct Exclusions(Vec<Pattern>);

impl Exclusions {
    pub fn new(settings: &Settings) -> Self {
        let patterns = settings.excludes.iter().map(|pattern| Pattern::new(pattern, true));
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
}

impl Selection {
    pub fn new(settings: &Settings) -> Self {
        let paths =
            settings.paths.iter().map(|pattern| (Pattern::new(pattern, false), false)).collect();
        Self { paths, exclusions: Exclusions::new(settings), strip: settings.strip }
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
        let wanted = picked && !self.exclusions.matches(path);
        wanted.then(|| {
            path.splitn(self.strip.saturating_add(1), |&byte| byte == b'/').nth(self.strip)
        })?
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
