//! What a user may ask of directory archives, and what comes of it.

use std::path::PathBuf;

use crate::error::Error;
use crate::options::Options;

/// Settings for creating and reading directory archives.
///
/// In a pattern, `*`, `?` and `[a-z]` stay within one name, `**` crosses directories, `{a,b}` gives
/// a choice, and a backslash escapes them. A pattern that picks a directory picks all below it.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub(crate) options: Options,
    pub(super) directory: PathBuf,
    pub(super) paths: Vec<PathBuf>,
    pub(super) excludes: Vec<PathBuf>,
    pub(super) gitignore: bool,
    pub(super) fixed_time: Option<i64>,
    pub(super) strip: usize,
    pub(super) overwrite: bool,
    /// The devices and inodes of the files that are, or give way to, the output.
    pub(crate) own_files: Vec<(u64, u64)>,
}

impl Settings {
    /// Settings that compress and decode with `options`.
    pub fn new(options: &Options) -> Self {
        Self { options: options.clone(), ..Self::default() }
    }

    /// The directory that inputs are relative to and that entries are extracted into, instead of
    /// the working directory. Extraction creates it.
    #[must_use]
    pub fn directory(self, directory: impl Into<PathBuf>) -> Self {
        Self { directory: directory.into(), ..self }
    }

    /// Reads only the entries that this pattern, or another given here, picks. A pattern matches
    /// from the start of the path; one with a wildcard and no slash matches at any depth.
    #[must_use]
    pub fn path(mut self, pattern: impl Into<PathBuf>) -> Self {
        self.paths.push(pattern.into());
        self
    }

    /// Leaves out what this pattern matches at any depth, both in creating and in reading.
    #[must_use]
    pub fn exclude(mut self, pattern: impl Into<PathBuf>) -> Self {
        self.excludes.push(pattern.into());
        self
    }

    /// Whether creating leaves out what `.gitignore` files and `.git/info/exclude` name.
    #[must_use]
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { gitignore, ..self }
    }

    /// Stores no owners, and this time, in seconds since 1970, for every entry.
    #[must_use]
    pub fn reproducible(self, time: i64) -> Self {
        Self { fixed_time: Some(time), ..self }
    }

    /// Drops this many leading names from each path that is read, and the entries that have no more.
    #[must_use]
    pub fn strip_components(self, strip: usize) -> Self {
        Self { strip, ..self }
    }

    /// Whether extraction replaces what is already there, and sets the status of directories that are.
    #[must_use]
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }
}

/// What went wrong with single entries while all others were done.
#[derive(Debug, Default)]
#[must_use = "some entries may have failed"]
#[non_exhaustive]
pub struct Outcome {
    /// Entries that are missing or incomplete, each error naming one.
    pub failures: Vec<Error>,
    /// Entries left out by design: sockets, and devices for a user other than root.
    pub skipped: Vec<Error>,
}

impl Outcome {
    /// Whether no entry failed.
    pub fn is_complete(&self) -> bool {
        self.failures.is_empty()
    }

    /// Workers report in any order.
    pub(super) fn sorted(mut self) -> Self {
        self.failures.sort_by_cached_key(Error::to_string);
        self.skipped.sort_by_cached_key(Error::to_string);
        self
    }
}
