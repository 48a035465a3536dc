//! The destination itself, which a tar describes in its member `.`.
//!
//! As with any directory, the status is restored if extraction makes it. One that was there before
//! is the user's, and stays as it is.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Mutex;

use super::status::Metadata;
use crate::archive::entry::Entry;
use crate::archive::settings::Settings;
use crate::error::Result;
use crate::platform::dir::Dir;
use crate::platform::meta::{Meta, Settable, last_name};
use crate::platform::mutex::lock;

/// The top directory of an extraction.
pub struct Top {
    path: PathBuf,
    /// Whether it is new, and stands for the top of the tar.
    takes_status: bool,
    entry: Mutex<Option<Entry>>,
}

impl Top {
    pub fn before_creation(settings: &Settings) -> Self {
        let path = settings.directory.clone();
        let takes_status =
            settings.strip == 0 && path.file_name().is_some() && path.symlink_metadata().is_err();
        Self { path, takes_status, entry: Mutex::default() }
    }

    fn open(&self) -> io::Result<File> {
        Dir::open(self.path.parent().unwrap_or(&self.path))?.read_child(last_name(&self.path))
    }

    /// Keeps `entry` for the end, and shuts out at once those whom it shuts out.
    pub fn describe(&self, entry: Entry) {
        if !self.takes_status {
            return;
        }
        // What fails here fails again at the end, and is reported then.
        if let Ok(dir) = self.open()
            && let Ok(meta) = Meta::of(&dir)
        {
            _ = dir.set_mode(meta.mode & (entry.narrow_mode() | 0o7700));
        }
        *lock(&self.entry) = Some(entry);
    }

    /// Sets the status, once all below it is done.
    pub fn restore(&self, status: &Metadata) -> Result<()> {
        let Some(entry) = lock(&self.entry).take() else { return Ok(()) };
        let dir = self.open()?;
        status.restore(&dir, Meta::of(&dir).ok(), &entry)
    }
}
