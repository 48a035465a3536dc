//! A sarz file as a read-only file system, through FUSE.

mod contents;
mod server;
mod tree;

use std::io;
use std::path::Path;

use fuser::{Config, MountOption, Session};

use crate::archive::{Archive, Entry, Settings};
use crate::container::source::ReadAt;
use crate::error::{Error, Result};
use crate::platform::process;
use crate::read::reader::Reader;
use crate::workers::Budget;
use crate::{Pool, Progress};

/// The most that is kept decoded. The kernel's cache has the rest.
const CACHE: u64 = 256 << 20;

/// Shows `source` at `place` until it is unmounted or a signal comes. Plain data appears as `file`.
/// What goes wrong meanwhile goes to `report`.
pub fn run<S: ReadAt + Send + Sync + Clone + 'static>(
    source: S,
    file: Entry,
    place: &Path,
    settings: &Settings,
    report: fn(Error),
) -> Result<()> {
    let (budget, mut settings) = (Budget::of(&settings.options), settings.clone());
    settings.options = settings
        .options
        .pool(&Pool::new(1))
        .cache_size(CACHE.min(budget.memory / 2))
        .progress(&Progress::new());
    let reader = Reader::new(source.clone(), &settings.options)?;
    let entries = if reader.is_archive() {
        Archive::new(source, &settings)?.entries()?
    } else {
        vec![file.spanning(reader.len())]
    };
    // Too little memory shows here, and not as an error of every read.
    if settings.options.memory.is_some()
        && let Err(error) = reader.read_at(&mut [0], 0)
        && error.kind() == crate::ErrorKind::Limit
    {
        return Err(error);
    }
    let server = server::Server {
        tree: tree::Tree::new(entries, &settings),
        contents: contents::Contents::new(reader, budget.memory >= CACHE),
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
    config.n_threads = Some(budget.light_threads().clamp(2, 16));
    place.read_dir().map_err(|error| Error::from(error).about(place))?;
    let signals = process::watch_signals()?;
    let mut session = Session::new(server, place, &config).map_err(|error| {
        let advice =
            "cannot mount here; that needs /dev/fuse and, unless you are root, the package fuse3";
        Error::from(error).during(advice).about(place)
    })?;
    let mut unmounter = session.unmount_callable();
    std::thread::Builder::new().spawn(move || {
        signals();
        // Whoever still has a file open gets errors from here on.
        let status =
            unmounter.unmount().map_or_else(|error: io::Error| (report(error.into()), 1).1, |()| 0);
        std::process::exit(status);
    })?;
    Ok(session.run()?)
}
