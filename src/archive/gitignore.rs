//! The ignore rules that hold in a directory.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::platform::dir::Dir;

/// The rules of one directory, which take precedence over those of the directories above it.
pub struct Rules {
    directory: PathBuf,
    own: Gitignore,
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
        let exclude = || dir.child(b".git", false)?.child(b"info", false)?.read(b"exclude");
        let mut builder = GitignoreBuilder::new(".");
        for file in [exclude(), dir.read(b".gitignore")].into_iter().flatten() {
            let mut text = Vec::new();
            if file.metadata().is_ok_and(|meta| meta.is_file())
                && (&file).read_to_end(&mut text).is_ok()
            {
                // Like git, pass over lines that are not patterns.
                let text = String::from_utf8_lossy(&text);
                text.trim_start_matches('\u{feff}')
                    .lines()
                    .for_each(|line| _ = builder.add_line(None, line));
            }
        }
        match builder.build() {
            Ok(own) if !own.is_empty() => {
                Some(Arc::new(Self { directory: path.into(), own, outer }))
            }
            _ => outer,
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
            let found = rules.own.matched(path.strip_prefix(&rules.directory).ok()?, is_dir);
            (!found.is_none()).then(|| found.is_ignore())
        };
        !path.ends_with(".git") && rules.find_map(verdict).unwrap_or(false)
    }
}
