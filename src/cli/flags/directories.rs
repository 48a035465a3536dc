//! `-C`, and the directory that each input is taken from.
//!
//! One `-C` applies to all paths, wherever it stands. Of several, each applies to the paths after it,
//! as in tar, and a relative one is relative to the one before.

use std::path::{Path, PathBuf};

use clap::ArgMatches;

use super::args::{Args, Mode};
use super::lists;
use crate::cli::ui::{Failure, display_name};
use crate::error::text::printable;

/// Where each value of an argument stands on the command line.
fn positions(matches: &ArgMatches, id: &str) -> Vec<usize> {
    matches.indices_of(id).into_iter().flatten().collect()
}

impl Args {
    /// Works out the directory of each input and of each list of inputs.
    pub(super) fn follow_directories(&mut self, matches: &ArgMatches) -> Result<(), Failure> {
        let changes = positions(matches, "directory");
        let inputs = positions(matches, "inputs");
        let lists = positions(matches, "files_from");
        let directories = &self.trees.directories;
        let (Some(&first), Some(&last)) = (changes.first(), changes.last()) else { return Ok(()) };
        self.trees.directory = Some(directories.iter().collect());
        let mut paths = inputs.iter().chain(&lists);
        if changes.len() == 1 || inputs.is_empty() && lists.is_empty() {
            return Ok(());
        }
        if self.mode.reads() || self.mode == Mode::Repack {
            if paths.any(|position| (first..last).contains(position)) {
                return Err(Failure::usage(
                    "-C cannot change between paths when reading; run sarz once for each directory",
                ));
            }
            return Ok(());
        }
        if paths.all(|&position| position < last) {
            return Err(Failure::usage(
                "the last -C has no path after it; of several, each applies to the paths that follow",
            ));
        }
        // The directory after no change, after one, and so on.
        let mut reached = vec![PathBuf::new()];
        for (count, directory) in directories.iter().enumerate() {
            reached.push(reached[count].join(directory));
        }
        let directory_at =
            |position: &usize| reached[changes.partition_point(|change| change < position)].clone();
        self.input_directories = inputs.iter().map(directory_at).collect();
        self.list_directories = lists.iter().map(directory_at).collect();
        Ok(())
    }

    /// Makes the directory of each input a part of its path, for work that stores no paths.
    pub(super) fn join_directories(&mut self) {
        if !self.input_directories.is_empty() {
            self.inputs = self.located_inputs();
            self.input_directories.clear();
            self.trees.directory = None;
        }
    }

    /// The paths in the lists of `--files-from`.
    pub fn read_lists(&mut self) -> Result<Vec<PathBuf>, Failure> {
        let mut listed = Vec::new();
        for (index, list) in self.trees.files_from.clone().iter().enumerate() {
            let paths = lists::paths(self, list)?;
            if let Some(directory) = self.list_directories.get(index) {
                self.input_directories.extend(std::iter::repeat_n(directory.clone(), paths.len()));
            }
            listed.extend(paths);
        }
        if self.inputs.is_empty() && listed.is_empty() {
            for list in &self.trees.files_from {
                let name = printable(display_name(list));
                let is_version = self.mode == Mode::Update || !self.versions.base.is_empty();
                let result = if is_version { "nothing is added" } else { "is the archive" };
                self.warn(format_args!("{name}: the list is empty, and so {result}"));
            }
        }
        Ok(listed)
    }

    /// The path of an input that is to be compressed, as seen from the directory of `-C`.
    pub fn located(&self, path: &Path) -> PathBuf {
        self.located_in(self.trees.directory.as_ref(), path)
    }

    /// The same for all inputs on the command line, each from its own directory.
    pub fn located_inputs(&self) -> Vec<PathBuf> {
        let locate = |(index, input): (usize, &PathBuf)| {
            let own = self.input_directories.get(index);
            self.located_in(own.or(self.trees.directory.as_ref()), input)
        };
        self.inputs.iter().enumerate().map(locate).collect()
    }

    fn located_in(&self, directory: Option<&PathBuf>, path: &Path) -> PathBuf {
        match directory {
            Some(directory) if path != Path::new("-") && !self.urls.contains_key(path) => {
                directory.join(path)
            }
            _ => path.to_owned(),
        }
    }
}
