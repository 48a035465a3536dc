//! The paths to leave out of a new archive.
//!
//! A pattern matches names in the archive, which need not be the paths that the user typed. So a
//! pattern whose first part leads to a base or an input also matches from there on.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use super::bases::real_directory;
use super::roots::Root;
use crate::archive::entry::path_order;
use crate::archive::select::{Exclusions, Rule, State, rules};
use crate::archive::settings::Settings;
use crate::platform::meta::slashed;

/// All patterns, in both readings.
pub struct Excludes {
    exclusions: Exclusions,
    /// For each base, where the patterns start that are spelled like its inputs.
    as_typed: Vec<State>,
}

/// Where the first part of a pattern leads, as seen from a base.
enum Place {
    /// To the directory of this name in the archive.
    Within { base: usize, name: Vec<u8> },
    /// To a directory above the base.
    Above { base: usize },
}

impl Excludes {
    /// `absolute` has the real paths of the bases.
    pub fn new(settings: &Settings, absolute: &[PathBuf], roots: &[Root]) -> Self {
        let here = settings.typed_in.as_ref().unwrap_or(&settings.directory);
        let rules = rules(&settings.excludes);
        let mut exclusions = Exclusions::of(&rules);
        let as_typed: Vec<_> = absolute.iter().map(|_| exclusions.new_start()).collect();
        let mut known = HashMap::new();
        let mut add = |pattern: &Path, verdict| {
            for start in pattern.ancestors().skip(1).filter(|start| !start.as_os_str().is_empty()) {
                let Ok(rest) = pattern.strip_prefix(start) else { continue };
                let rule = Rule { pattern: rest, verdict };
                let places = known
                    .entry(start.as_os_str().to_owned())
                    .or_insert_with(|| places(here, start, absolute, roots));
                for place in places {
                    match place {
                        Place::Within { base, name } => {
                            exclusions.add(as_typed[*base], name, &rule)
                        }
                        Place::Above { base } if rest.starts_with("**") => {
                            exclusions.add(as_typed[*base], b"", &rule);
                        }
                        Place::Above { .. } => {}
                    }
                }
            }
        };
        for rule in &rules {
            add(rule.pattern, rule.verdict);
            // Like rsync's users, some write the top of the tree as `/`.
            if let Ok(rest) = rule.pattern.strip_prefix("/") {
                add(&Path::new(".").join(rest), rule.verdict);
            }
        }
        Self { exclusions, as_typed }
    }

    pub fn matches(&self, base: usize, path: &[u8]) -> bool {
        self.exclusions.matches_with(self.as_typed[base], path)
    }
}

/// Where the directory `start`, which was typed in `here`, lies among the bases.
fn places(here: &Path, start: &Path, absolute: &[PathBuf], roots: &[Root]) -> Vec<Place> {
    let Ok(real) = real_directory(&here.join(start)) else { return Vec::new() };
    // Any other way may lead through a link in the tree, to files of another name.
    let is_plain = !start.components().any(|part| matches!(part, Component::Normal(_)));
    let mut places = Vec::new();
    for (base, top) in absolute.iter().enumerate() {
        if let Ok(name) = real.strip_prefix(top).map(slashed) {
            let is_root = roots.binary_search_by(|root| path_order(&root.name, &name)).is_ok();
            if is_plain || is_root || name.is_empty() {
                places.push(Place::Within { base, name: name.to_vec() });
            }
        } else if top.starts_with(&real) {
            places.push(Place::Above { base });
        }
    }
    places
}
