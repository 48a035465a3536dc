//! Lists trees on all cores, by directory handles.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rayon::Scope;

use super::catalog::{MAX_EXTENTS, MAX_TEXT, MAX_XATTR_BYTES};
use super::entry::{Entry, EntryKind, Owner, path_order};
use super::gitignore::Rules;
use super::pattern::Exclusions;
use super::roots::{Bases, Root};
use super::settings::{Outcome, Settings};
use crate::codec::payload::checksum;
use crate::error::{Error, ErrorKind};
use crate::pipeline::crew::lock;
use crate::platform::dir::Dir;
use crate::platform::file;
use crate::platform::meta::{self, FileType, Meta, path_of};

/// The bytes at the start of a file whose checksum tells most files of one size apart.
const SAMPLE: usize = 2048;
/// A large directory is shared out in tasks of this many names.
const TASK: usize = 256;

/// Something found in a tree.
pub struct Node {
    pub entry: Entry,
    /// Its status when it was found.
    pub meta: Meta,
    /// Which of the two bases its path is relative to.
    pub base: u8,
    pub sample: u32,
}

impl Node {
    /// Opens the file again.
    pub fn open(&self, bases: &mut Bases) -> io::Result<std::fs::File> {
        let (dir, name) = bases.cursors[usize::from(self.base)].parent_of(&self.entry.path)?;
        dir.read(name)
    }

    /// Fails unless `file` is still the one that was found, and shows no sign of a write.
    pub fn check_unchanged(&self, file: &std::fs::File) -> io::Result<()> {
        // The status of a file in procfs or sysfs, known by its false size, means nothing.
        let unchanged =
            self.entry.size != self.meta.size || Meta::of(file)?.is_unchanged(&self.meta);
        if unchanged { Ok(()) } else { Err(io::Error::other("it changed while it was read")) }
    }
}

struct Walker<'a> {
    settings: &'a Settings,
    bases: &'a Bases,
    /// The bases as absolute paths, for ignore rules.
    absolute: [PathBuf; 2],
    exclusions: Exclusions,
    owners: Mutex<HashMap<(u32, u32), Arc<Owner>>>,
    nodes: Mutex<Vec<Node>>,
    outcome: Mutex<Outcome>,
}

/// A directory whose names are being visited.
#[derive(Clone)]
struct Place {
    dir: Dir,
    base: usize,
    path: Vec<u8>,
    rules: Option<Arc<Rules>>,
}

/// Everything in `roots`, in path order. Runs on the current pool.
pub fn walk(
    bases: &Bases,
    roots: &[Root],
    settings: &Settings,
    outcome: &mut Outcome,
) -> Vec<Node> {
    let absolute = bases
        .paths
        .each_ref()
        .map(|path| std::path::Path::new(".").join(path).canonicalize().unwrap_or_default());
    let (exclusions, owners, nodes) =
        (Exclusions::new(settings), Mutex::default(), Mutex::default());
    let walker = Walker {
        settings,
        bases,
        absolute,
        exclusions,
        owners,
        nodes,
        outcome: Mutex::new(std::mem::take(outcome)),
    };
    rayon::scope(|scope| {
        for roots in roots.chunks(TASK) {
            scope.spawn(|scope| walker.visit_roots(scope, roots));
        }
    });
    *outcome = std::mem::take(&mut lock(&walker.outcome));
    let mut nodes = std::mem::take(&mut *lock(&walker.nodes));
    rayon::slice::ParallelSliceMut::par_sort_unstable_by(&mut nodes[..], |a, b| {
        path_order(&a.entry.path, &b.entry.path)
    });
    nodes
}

impl<'a> Walker<'a> {
    fn fail(&self, base: usize, path: &[u8], error: io::Error) {
        lock(&self.outcome).failures.push(Error::from(error).about(self.bases.path(base, path)));
    }

    fn visit_roots(&'a self, scope: &Scope<'a>, roots: &[Root]) {
        let mut cursors = self.bases.cursors.clone();
        for &(base, ref path) in roots {
            let rules = self
                .settings
                .gitignore
                .then(|| Rules::above(&self.absolute[base].join(path_of(path))))
                .flatten();
            match cursors[base].parent_of(path) {
                Ok((dir, [])) => self.descend(scope, Place { dir, base, path: Vec::new(), rules }),
                Ok((dir, name)) => {
                    let place = Place {
                        dir,
                        base,
                        path: crate::platform::dir::split(path).0.to_vec(),
                        rules,
                    };
                    self.visit(scope, &place, &[(name.to_vec(), FileType::Unknown)], false);
                }
                Err(error) => self.fail(base, path, error),
            }
        }
    }

    fn descend(&'a self, scope: &Scope<'a>, mut place: Place) {
        if self.settings.gitignore {
            place.rules = Rules::enter(
                place.rules,
                &place.dir,
                &self.absolute[place.base].join(path_of(&place.path)),
            );
        }
        let mut names = match place.dir.list() {
            Ok(names) => names,
            Err(error) => return self.fail(place.base, &place.path, error),
        };
        while names.len() > TASK {
            let (place, share) = (place.clone(), names.split_off(names.len() - TASK));
            scope.spawn(move |scope| self.visit(scope, &place, &share, true));
        }
        self.visit(scope, &place, &names, true);
    }

    /// Ignore rules apply only to names that were `found`, not to those the user gave.
    fn visit(
        &'a self,
        scope: &Scope<'a>,
        place: &Place,
        names: &[(Vec<u8>, FileType)],
        found: bool,
    ) {
        let mut nodes = Vec::with_capacity(names.len());
        for (name, file_type) in names {
            let path = if place.path.is_empty() {
                name.clone()
            } else {
                [&place.path[..], name].join(&b'/')
            };
            if self.exclusions.matches(&path) {
                continue;
            }
            let node = match self.examine(place, name, &path, *file_type, found) {
                Ok(Some(node)) => Node { entry: Entry { path, ..node.entry }, ..node },
                Ok(None) => continue,
                Err(error) => {
                    self.fail(place.base, &path, error);
                    continue;
                }
            };
            if node.entry.kind == EntryKind::Directory {
                let (place, name) =
                    (Place { path: node.entry.path.clone(), ..place.clone() }, name.clone());
                scope.spawn(move |scope| match place.dir.child(&name, false) {
                    Ok(dir) => self.descend(scope, Place { dir, ..place }),
                    Err(error) => self.fail(place.base, &place.path, error),
                });
            }
            nodes.push(node);
        }
        lock(&self.nodes).append(&mut nodes);
    }

    /// The node for a name, still without its path; `None` if it is to be left out.
    fn examine(
        &self,
        place: &Place,
        name: &[u8],
        path: &[u8],
        listed: FileType,
        found: bool,
    ) -> io::Result<Option<Node>> {
        let dir = &place.dir;
        let unopened = (listed != FileType::RegularFile).then(|| dir.meta(name)).transpose()?;
        let file_type = unopened.map_or(listed, |meta| meta.file_type);
        let absolute = || self.absolute[place.base].join(path_of(path));
        if found
            && place
                .rules
                .as_ref()
                .is_some_and(|rules| rules.ignores(&absolute(), file_type == FileType::Directory))
        {
            return Ok(None);
        }
        let Some(&(kind, _)) = EntryKind::ALL.iter().find(|(_, known)| *known == file_type) else {
            let skipped = Error::new(ErrorKind::Io, "socket skipped")
                .about(self.bases.path(place.base, path));
            lock(&self.outcome).skipped.push(skipped);
            return Ok(None);
        };
        let (mut entry, mut sample) = (Entry { kind, ..Entry::default() }, 0);
        let (meta, xattrs) = match unopened.filter(|_| kind != EntryKind::File) {
            Some(meta) => (meta, dir.xattrs(name)?),
            None => {
                let file = dir.read(name)?;
                let meta = Meta::of(&file)?;
                if meta.file_type != FileType::RegularFile {
                    return Err(io::Error::other("it was replaced while it was read"));
                }
                if self.settings.own_files.contains(&meta.identity) {
                    return Ok(None);
                }
                sample = measure(&file, &meta, &mut entry)?;
                (meta, meta::xattrs_of(&file)?)
            }
        };
        if kind == EntryKind::Symlink {
            entry.rare_mut().target = dir.read_link(name)?;
        } else if kind.is_device() {
            entry.rare_mut().device = meta.device;
        }
        if path.len() > MAX_TEXT
            || xattrs.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>()
                > MAX_XATTR_BYTES
        {
            return Err(io::Error::other(
                "its path is over 64 KiB, or its attributes are over 1 MiB",
            ));
        } else if !xattrs.is_empty() {
            entry.rare_mut().xattrs = xattrs;
        }
        entry.mode = meta.mode;
        (entry.time, entry.owner) = match self.settings.fixed_time {
            Some(seconds) => ((seconds, 0), None),
            None => (meta.modified, Some(self.owner(meta.owner))),
        };
        Ok(Some(Node { entry, meta, base: place.base as u8, sample }))
    }

    fn owner(&self, ids: (u32, u32)) -> Arc<Owner> {
        Arc::clone(
            lock(&self.owners)
                .entry(ids)
                .or_insert_with(|| Arc::new(Owner { ids, names: meta::owner_names(ids) })),
        )
    }
}

/// Sets the size and the extents of a regular file, and returns the checksum of its start.
fn measure(file: &std::fs::File, meta: &Meta, entry: &mut Entry) -> io::Result<u32> {
    // procfs and sysfs state sizes that mean nothing, and take no room.
    let suspect = meta.size == 0 || meta.sparse && meta.size <= 1 << 16;
    let mut start = [0; SAMPLE];
    let wanted = if suspect { SAMPLE } else { meta.size.min(SAMPLE as u64) as usize };
    let count = file::read_fully_at(file, &mut start[..wanted], 0)?;
    entry.size = meta.size;
    // An ordinary file that is being written states its new size, and is reported later.
    if suspect && count as u64 != meta.size.min(SAMPLE as u64) && Meta::of(file)?.size == meta.size
    {
        entry.size = io::copy(&mut io::Read::take(file, 1 << 30), &mut io::sink())?;
    } else if meta.sparse {
        let (mut extents, mut smallest_hole) = (file::extents(file, meta.size), 4096);
        while extents.len() > MAX_EXTENTS {
            smallest_hole *= 2;
            extents.dedup_by(|next, kept| {
                (next.start - kept.end < smallest_hole).then(|| kept.end = next.end).is_some()
            });
        }
        if extents.first() != Some(&(0..meta.size)) {
            entry.rare_mut().extents = Some(extents);
        }
    }
    Ok(checksum(&start[..count]))
}
