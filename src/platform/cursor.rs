//! Finds the directories below a root, at any depth, with a few open handles.

use std::collections::{HashMap, VecDeque};
use std::io;

use super::dir::{Dir, below, split};
use super::meta::Identity;

/// The handles that a cursor keeps. Every worker has one, and a process may open only so many.
const TRAIL: usize = 3;
/// Below a path this long, climbing is quicker than starting from the root again.
const DEEP: usize = 256;

/// Which symbolic links to directories are followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Follow {
    /// None.
    Never,
    /// Those that lead to the root or below it.
    Inside,
    /// All.
    Always,
}

/// Walks from a root to the directories below it, and remembers the last few steps.
#[derive(Clone)]
pub struct Cursor {
    root: Dir,
    follow: Follow,
    last: Vec<u8>,
    /// The deepest directories on the way to `last`, each with the length of its path.
    trail: VecDeque<(usize, Dir)>,
    /// The deep directories right above the trail, to know them again.
    marks: Vec<(usize, Identity)>,
    /// Directories that it has been in, and how many of them it may keep.
    kept: (HashMap<Vec<u8>, Dir>, usize),
}

impl Cursor {
    /// A cursor at `root`.
    pub fn new(root: Dir, follow: Follow) -> Self {
        Self {
            root,
            follow,
            last: Vec::new(),
            trail: VecDeque::new(),
            marks: Vec::new(),
            kept: Default::default(),
        }
    }

    /// Lets it keep this many more directories open, as files of similar ones take turns in an archive.
    pub fn keeping(self, count: usize) -> Self {
        Self { kept: (HashMap::new(), count), ..self }
    }

    /// The directory that holds `path`, and the name in it.
    pub fn parent_of<'a>(&mut self, path: &'a [u8]) -> io::Result<(Dir, &'a [u8])> {
        let (parent, name) = split(path);
        if let Some(dir) = self.kept.0.get(parent) {
            return Ok((dir.clone(), name));
        } else if self.kept.0.len() >= self.kept.1 {
            self.kept.0.clear();
        }
        let dir = self.walk(parent)?;
        self.kept.0.extend((self.kept.1 > 0).then(|| (parent.to_vec(), dir.clone())));
        Ok((dir, name))
    }

    /// The directory `path`.
    pub fn walk(&mut self, path: &[u8]) -> io::Result<Dir> {
        while let Some((len, dir)) = self.trail.pop_back() {
            if below(path, &self.last[..len]).is_some() {
                self.trail.push_back((len, dir));
                break;
            } else if self.trail.is_empty() {
                self.climb(&dir);
            }
        }
        path.clone_into(&mut self.last);
        let (mut end, mut dir) = self.trail.back().cloned().unwrap_or((0, self.root.clone()));
        for name in path[end..].split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            end += usize::from(end > 0) + name.len();
            dir = self.step(&dir, name)?;
            if self.trail.len() == TRAIL
                && let Some((len @ DEEP.., oldest)) = self.trail.pop_front()
            {
                self.marks.push((len, oldest.own_meta().map_or((0, 0), |meta| meta.identity)));
            }
            self.trail.push_back((end, dir.clone()));
        }
        Ok(dir)
    }

    /// The directory `name` in `dir`.
    pub fn step(&self, dir: &Dir, name: &[u8]) -> io::Result<Dir> {
        dir.child(name, self.follow == Follow::Always).or_else(|error| {
            let behind = (self.follow == Follow::Inside).then(|| dir.child(name, true).ok());
            behind.flatten().filter(|dir| dir.is_within(&self.root).unwrap_or(false)).ok_or(error)
        })
    }

    /// Starts the trail again at the parent of `dir`, if that is still the marked one.
    fn climb(&mut self, dir: &Dir) {
        let Some((len, identity)) = self.marks.pop() else { return };
        let is_marked = |dir: &Dir| dir.own_meta().is_ok_and(|meta| meta.identity == identity);
        match dir.child(b"..", false).ok().filter(is_marked) {
            Some(parent) => self.trail.push_back((len, parent)),
            None => self.marks.clear(),
        }
    }
}
