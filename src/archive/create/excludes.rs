//! The paths to leave out of a new archive.
//!
//! A pattern matches names in the archive, which need not be the paths that the user typed. So a
//! pattern whose first part leads to a base or an input also matches from there on.

use std::path::{Component, Path, PathBuf};

use super::bases::real_directory;
use super::roots::Root;
use crate::archive::entry::path_order;
use crate::archive::pattern::{Exclusions, Pattern, Start};
use crate::archive::settings::Settings;
use crate::platform::dir::below;
use crate::platform::meta::slashed;

/// All patterns, in both readings.
pub struct Excludes {
    by_name: Exclusions,
    /// A base, a name below it, and a pattern for what lies below that.
    as_typed: Vec<(usize, Vec<u8>, Pattern)>,
}

impl Excludes {
    /// `absolute` has the real paths of the bases.
    pub fn new(settings: &Settings, absolute: &[PathBuf], roots: &[Root]) -> Self {
        let (here, mut as_typed) =
            (settings.typed_in.as_ref().unwrap_or(&settings.directory), Vec::new());
        for pattern in &settings.excludes {
            // Like rsync's users, some write the top of the tree as `/`.
            let from_top = pattern.strip_prefix("/").ok().map(|rest| Path::new(".").join(rest));
            for pattern in [pattern].into_iter().chain(&from_top) {
                for start in
                    pattern.ancestors().skip(1).filter(|start| !start.as_os_str().is_empty())
                {
                    let (Ok(real), Ok(rest)) =
                        (real_directory(&here.join(start)), pattern.strip_prefix(start))
                    else {
                        continue;
                    };
                    // Any other way may lead through a link in the tree, to files of another name.
                    let is_plain =
                        !start.components().any(|part| matches!(part, Component::Normal(_)));
                    for (base, top) in absolute.iter().enumerate() {
                        let Ok(name) = real.strip_prefix(top).map(slashed) else { continue };
                        let is_root =
                            roots.binary_search_by(|root| path_order(&root.name, &name)).is_ok();
                        if is_plain || is_root || name.is_empty() {
                            as_typed.push((base, name.to_vec(), Pattern::new(rest, Start::Top)));
                        }
                    }
                }
            }
        }
        Self { by_name: Exclusions::new(settings), as_typed }
    }

    pub fn matches(&self, base: usize, path: &[u8]) -> bool {
        let typed = |(own, name, pattern): &(usize, Vec<u8>, Pattern)| {
            *own == base
                && below(path, name).is_some_and(|rest| !rest.is_empty() && pattern.matches(rest))
        };
        self.by_name.matches(path) || self.as_typed.iter().any(typed)
    }
}
