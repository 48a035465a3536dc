//! Lists trees on all cores, by directory handles.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rayon::Scope;

use super::excludes::Excludes;
use super::gitignore::Rules;
use super::node::Node;
use super::roots::{Bases, Root, real_directory};
use crate::archive::catalog::{self, MAX_EXTENTS};
use crate::archive::entry::{Entry, EntryKind, Owner, path_order};
use crate::archive::settings::{Outcome, Settings};
use crate::codec::payload::checksum;
use crate::error::{Error, ErrorKind};
use crate::mutex::lock;
use crate::platform::cursor::Cursor;
use crate::platform::dir::{Dir, join, split};
use crate::platform::file;
use crate::platform::meta::{self, FileType, Identity, Meta, path_of};
use crate::pool::Shelf;

/// The bytes at the start of a file whose checksum tells most files of one size apart.
const SAMPLE: usize = 2048;
/// A large directory is shared out in tasks of this many names.
const TASK: usize = 256;

/// The file that marks a cache, and how it starts.
const CACHE_TAG: [&[u8]; 2] = [b"CACHEDIR.TAG", b"Signature: 8a477f597d28d172789f06886806bc55"];

/// How much a walk learns about each name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Its status; files are not opened.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command lists files"))]
    Status,
    /// All that its entry holds.
    Entry,
}

/// The entries of the last version, by path.
pub type Known = HashMap<Vec<u8>, Entry>;

struct Walker<'a> {
    settings: &'a Settings,
    detail: Detail,
    known: &'a Known,
    bases: &'a Bases,
    roots: &'a [Root],
    /// The bases as absolute paths, for ignore rules.
    absolute: [PathBuf; 2],
    excludes: Excludes,
    /// Tasks that wait hold paths, not handles, of which a process may have only so many.
    cursors: Shelf<[Cursor; 2]>,
    owners: Mutex<HashMap<(u32, u32), Arc<Owner>>>,
    nodes: Mutex<Vec<Node>>,
    outcome: Mutex<Outcome>,
}

/// A directory whose names are being visited.
#[derive(Clone)]
struct Place {
    base: usize,
    path: Vec<u8>,
    rules: Option<Arc<Rules>>,
    /// The directory as it was found and, where links are followed, those above it.
    way: Vec<Identity>,
}

/// Everything in `roots`, in path order. Runs on the current pool.
pub fn walk(
    bases: &Bases,
    roots: &[Root],
    settings: &Settings,
    (detail, known): (Detail, &Known),
    outcome: &mut Outcome,
) -> Vec<Node> {
    let absolute = bases.paths.each_ref().map(|path| real_directory(path).unwrap_or_default());
    let (excludes, (cursors, owners, nodes)) =
        (Excludes::new(settings, &absolute, roots), Default::default());
    let outcome_so_far = Mutex::new(std::mem::take(outcome));
    let walker = Walker {
        settings,
        detail,
        known,
        bases,
        roots,
        absolute,
        excludes,
        cursors,
        owners,
        nodes,
        outcome: outcome_so_far,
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

    /// The directory of `place`, unless it is no longer the one that was found.
    fn open(&self, place: &Place) -> io::Result<Dir> {
        let mut cursors = self.cursors.take().unwrap_or_else(|| self.bases.cursors.clone());
        let dir = cursors[place.base].walk(&place.path);
        self.cursors.put(cursors);
        let dir = dir?;
        match place.way.last() {
            Some(found) if dir.own_meta()?.identity != *found => Err(replaced()),
            _ => Ok(dir),
        }
    }

    fn visit_roots(&'a self, scope: &Scope<'a>, roots: &[Root]) {
        let mut nodes = Vec::new();
        for &Root { base, name: ref path, follow } in roots {
            let rules = self
                .settings
                .gitignore
                .then(|| Rules::above(&self.absolute[base].join(path_of(path))));
            let (parent, name) = split(path);
            let place =
                Place { base, path: parent.to_vec(), rules: rules.flatten(), way: Vec::new() };
            match self.open(&place).and_then(|dir| Ok((dir.own_meta()?.identity, dir))) {
                Ok(_) if name.is_empty() && self.settings.no_recursion => {}
                Ok((identity, _)) if name.is_empty() => {
                    self.descend(scope, Place { way: vec![identity], ..place })
                }
                Ok((_, dir)) => {
                    nodes.extend(self.take(scope, &place, &dir, name, Origin::Named { follow }))
                }
                Err(error) => self.fail(base, path, error),
            }
        }
        lock(&self.nodes).append(&mut nodes);
    }

    fn descend(&'a self, scope: &Scope<'a>, mut place: Place) {
        let (mut names, dir) = match self.open(&place).and_then(|dir| Ok((dir.list()?, dir))) {
            Ok(listed) => listed,
            Err(error) => return self.fail(place.base, &place.path, error),
        };
        if self.settings.gitignore {
            place.rules = Rules::enter(
                place.rules,
                &dir,
                &self.absolute[place.base].join(path_of(&place.path)),
            );
        }
        if self.settings.exclude_caches && is_cache(&dir) {
            names.retain(|(name, _)| name == CACHE_TAG[0]);
        }
        while names.len() > TASK {
            let (place, share) = (place.clone(), names.split_off(names.len() - TASK));
            scope.spawn(move |scope| match self.open(&place) {
                Ok(dir) => self.visit(scope, &place, &dir, &share),
                Err(error) => self.fail(place.base, &place.path, error),
            });
        }
        self.visit(scope, &place, &dir, &names);
    }

    fn visit(&'a self, scope: &Scope<'a>, place: &Place, dir: &Dir, names: &[(Vec<u8>, FileType)]) {
        let taken = names.iter().filter_map(|(name, listed)| {
            self.take(scope, place, dir, name, Origin::Found(*listed))
        });
        let mut nodes = taken.collect();
        lock(&self.nodes).append(&mut nodes);
    }

    /// The node for a name, unless it is left out. A directory gets a task.
    fn take(
        &'a self,
        scope: &Scope<'a>,
        place: &Place,
        dir: &Dir,
        name: &[u8],
        origin: Origin,
    ) -> Option<Node> {
        let (base, path, settings) = (place.base, join(&place.path, name), self.settings);
        // An input within another has a turn of its own.
        let is_root = || self.roots.binary_search_by(|root| path_order(&root.name, &path)).is_ok();
        if self.excludes.matches(base, &path) || matches!(origin, Origin::Found(_)) && is_root() {
            return None;
        }
        let node = self
            .examine(place, dir, &path, origin)
            .map_err(|error| self.fail(base, &path, error))
            .ok()??;
        let identity = node.meta.identity;
        let crosses =
            settings.one_file_system && place.way.last().is_some_and(|outer| outer.0 != identity.0);
        if node.entry.kind == EntryKind::Directory && !settings.no_recursion && !crosses {
            let above = if settings.dereference { &place.way[..] } else { &[] };
            let place = Place {
                base,
                path,
                rules: place.rules.clone(),
                way: [above, &[identity]].concat(),
            };
            scope.spawn(move |scope| self.descend(scope, place));
        }
        Some(node)
    }

    fn examine(
        &self,
        place: &Place,
        dir: &Dir,
        path: &[u8],
        origin: Origin,
    ) -> io::Result<Option<Node>> {
        let (name, settings, whole) =
            (split(path).1, self.settings, || self.bases.path(place.base, path));
        let follow = settings.dereference || origin == Origin::Named { follow: true };
        let opens = self.detail == Detail::Entry;
        let known = self.known.get(path).filter(|known| known.stamp != 0);
        let unopened =
            (origin != Origin::Found(FileType::RegularFile) || !opens || known.is_some())
                .then(|| if follow { dir.meta_behind(name) } else { dir.meta(name) })
                .transpose()?;
        let file_type = unopened.map_or(FileType::RegularFile, |meta| meta.file_type);
        let ignores = |rules: &Rules| {
            rules.ignores(&self.absolute[place.base].join(path_of(path)), file_type.is_dir())
        };
        if matches!(origin, Origin::Found(_)) && place.rules.as_deref().is_some_and(ignores) {
            return Ok(None);
        } else if follow && unopened.is_some_and(|meta| place.way.contains(&meta.identity)) {
            return Err(io::Error::other(
                "it leads back to a directory that holds it, which would be a loop",
            ));
        }
        let Some(kind) = EntryKind::of(file_type) else {
            lock(&self.outcome)
                .skipped
                .push(Error::new(ErrorKind::Io, "socket skipped").about(whole()));
            return Ok(None);
        };
        if let Some((known, meta)) =
            known.zip(unopened).filter(|(known, meta)| known.stamp == stamp_of(meta, settings))
        {
            let entry = Entry { start: 0, ..known.clone() };
            return Ok(Some(Node {
                entry,
                meta,
                base: place.base as u8,
                sample: 0,
                prints: None,
                is_known: true,
            }));
        }
        let (mut entry, mut sample) = (Entry { path: path.to_vec(), kind, ..Entry::default() }, 0);
        let file =
            (kind == EntryKind::File && opens).then(|| dir.read(name, follow)).transpose()?;
        let meta = file
            .as_ref()
            .map(Meta::of)
            .transpose()?
            .or(unopened)
            .filter(|meta| meta.file_type == file_type);
        let meta = meta.ok_or_else(replaced)?;
        if kind == EntryKind::File && settings.own_files.contains(&meta.identity) {
            return Ok(None);
        }
        let xattrs = match &file {
            Some(file) => {
                sample = measure(file, &meta, &mut entry)?;
                meta::xattrs_of(file)
            }
            None if opens => dir.xattrs(name, follow, whole),
            None => Ok(Vec::new()),
        };
        match xattrs {
            Ok(xattrs) if !xattrs.is_empty() => entry.rare_mut().xattrs = xattrs,
            Err(error) if !settings.no_xattrs => return Err(error),
            _ => {}
        }
        if kind == EntryKind::Symlink {
            entry.rare_mut().target = dir.read_link(name)?;
        } else if kind.is_device() {
            entry.rare_mut().device = meta.device;
        }
        (entry.mode, entry.time) = (meta.mode, meta.modified);
        entry.owner = settings.fixed_time.is_none().then(|| self.owner(meta.owner));
        entry.stamp = if entry.size == meta.size || kind != EntryKind::File {
            stamp_of(&meta, settings)
        } else {
            0
        };
        settings.normalize(&mut entry);
        if !catalog::fits(&entry) {
            return Err(catalog::misfit());
        }
        Ok(Some(Node {
            entry,
            meta,
            base: place.base as u8,
            sample,
            prints: None,
            is_known: false,
        }))
    }

    fn owner(&self, ids: (u32, u32)) -> Arc<Owner> {
        let names = || {
            if self.settings.numeric_owner { Default::default() } else { meta::owner_names(ids) }
        };
        Arc::clone(
            lock(&self.owners)
                .entry(ids)
                .or_insert_with(|| Arc::new(Owner { ids, names: names() })),
        )
    }
}

/// How the walk came by a name. Ignore rules do not apply to those that the user gave.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Named {
        follow: bool,
    },
    /// In a directory, with the type that it is listed as.
    Found(FileType),
}

/// A number that changes whenever a file does: no program can put its time of change back. Zero
/// where the output is to be reproducible.
fn stamp_of(meta: &Meta, settings: &Settings) -> u32 {
    let Meta { identity: (_, inode), size, modified, changed, mode, owner, .. } = *meta;
    let flags = u64::from(settings.no_xattrs) | u64::from(settings.numeric_owner) << 1;
    let words = [
        inode,
        size,
        modified.0 as u64,
        modified.1.into(),
        changed.0 as u64,
        changed.1.into(),
        mode.into(),
        owner.0.into(),
        owner.1.into(),
        flags,
    ];
    if settings.fixed_time.is_some() {
        0
    } else {
        checksum(words.map(u64::to_le_bytes).as_flattened()).max(1)
    }
}

fn replaced() -> io::Error {
    io::Error::other("it was replaced while it was read")
}

fn is_cache(dir: &Dir) -> bool {
    let mut start = [0; CACHE_TAG[1].len()];
    dir.meta(CACHE_TAG[0]).is_ok_and(|meta| meta.file_type.is_file())
        && dir.read(CACHE_TAG[0], false).and_then(|mut tag| tag.read_exact(&mut start)).is_ok()
        && start == CACHE_TAG[1]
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
            crate::range::coalesce(&mut extents, smallest_hole - 1);
        }
        if extents.first() != Some(&(0..meta.size)) {
            entry.rare_mut().extents = Some(extents);
        }
    }
    Ok(checksum(&start[..count]))
}
