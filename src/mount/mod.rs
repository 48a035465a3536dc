//! A sarz file as a read-only file system, through FUSE.

mod contents;
mod server;
mod tree;

use std::path::Path;

use fuser::{Config, MountOption, Session, SessionACL};

use self::tree::Tree;
use crate::archive::{Archive, Entry, EntryKind, Settings};
use crate::error::{Error, Result};
use crate::io::source::ReadAt;
use crate::platform::process;
use crate::runtime::pool::Pool;
use crate::runtime::progress::Progress;
use crate::runtime::workers::Budget;
use crate::stream::reader::Reader;

/// The most that is kept decoded. The kernel's cache has the rest.
const CACHE: u64 = 256 << 20;

/// How a file is mounted.
pub struct Mount<'a> {
    /// The directory that it appears in.
    pub place: &'a Path,
    /// What plain data appears as.
    pub file: Entry,
    /// Whether all users are let in. The kernel then holds each to the stored modes and ACLs.
    pub allow_other: bool,
    /// The leading names that the settings strip from each path.
    pub strip: usize,
    /// Is told what goes wrong while it is mounted.
    pub report: fn(Error),
}

/// The tree of an archive. Other users must meet the stored mode of each directory on their way, also
/// of one that the settings do not pick.
fn tree_of(source: impl ReadAt, mount: &Mount, settings: &Settings) -> Result<Tree> {
    let archive = Archive::new(source, settings)?;
    let mut directories = Vec::new();
    if mount.allow_other {
        let all = Settings::new(&settings.options).strip_components(mount.strip);
        directories = archive.select(&all).entries()?;
        directories.retain(|entry| entry.kind() == EntryKind::Directory);
        directories.shrink_to_fit();
    }
    Ok(Tree::new(archive.entries()?, &directories, settings))
}

/// Shows `source` until it is unmounted or a signal comes.
pub fn run<S: ReadAt + Send + Sync + Clone + 'static>(
    source: S,
    mount: &Mount,
    settings: &Settings,
) -> Result<()> {
    let Mount { place, allow_other, report, .. } = *mount;
    let budget = Budget::of(&settings.options);
    let mut settings = settings.clone();
    settings.options = settings.options.pool(&Pool::new(1)).progress(&Progress::new());
    let mut reader = Reader::new(source.clone(), &settings.options)?;
    let tree = if reader.is_archive() {
        tree_of(source, mount, &settings)?
    } else {
        Tree::new(vec![mount.file.clone().spanning(reader.len())], &[], &settings)
    };
    reader.set_cache_size(CACHE.min(budget.memory.saturating_sub(tree.memory()) / 2));
    // Too little memory shows here, and not as an error of every read.
    if settings.options.memory.is_some()
        && let Err(error) = reader.read_at(&mut [0], 0)
        && error.kind() == crate::error::ErrorKind::Limit
    {
        return Err(error);
    }
    let server = server::Server {
        tree,
        contents: contents::Contents::new(reader, budget.memory >= CACHE),
        allow_other,
        report,
    };
    let mut config = Config::default();
    config.mount_options = vec![
        MountOption::RO,
        MountOption::NoDev,
        MountOption::NoSuid,
        MountOption::FSName("sarz".into()),
        MountOption::Subtype("sarz".into()),
    ];
    if allow_other {
        config.acl = SessionACL::All;
        config.mount_options.push(MountOption::DefaultPermissions);
    }
    config.n_threads = Some(budget.light_threads().clamp(2, 16));
    place.read_dir().map_err(|error| Error::from(error).about(place))?;
    let signals = process::watch_signals()?;
    let mut session = Session::new(server, place, &config).map_err(|error| {
        let advice = if allow_other {
            "cannot mount here for all users; that needs /dev/fuse and, unless you are root, \
             the package fuse3 and user_allow_other in /etc/fuse.conf"
        } else {
            "cannot mount here; that needs /dev/fuse and, unless you are root, the package fuse3"
        };
        Error::from(error).during(advice).about(place)
    })?;
    let mut unmounter = session.unmount_callable();
    std::thread::Builder::new().spawn(move || {
        signals();
        // Whoever still has a file open gets errors from here on.
        if let Err(error) = unmounter.unmount() {
            report(error.into());
            std::process::exit(1);
        }
        std::process::exit(0);
    })?;
    Ok(session.run()?)
}
