//! `--rm` for single files. With many of them, one sync serves a whole batch.

use std::collections::HashMap;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Mutex;

use super::input::Input;
use crate::archive::protected::Protected;
use crate::cli::ui::{Exit, Failure, Status};
use crate::container::{PARITY_ID, read_header};
use crate::open::sidecar_name;
use crate::platform::dir::Dir;
use crate::platform::meta::Meta;
use crate::platform::mutex::lock;

/// A batch is settled once it has this many files or bytes, which bounds the room that it takes.
const BATCH: (usize, u64) = (4096, 256 << 20);

/// A file whose contents live on in an output.
pub struct Removable {
    path: PathBuf,
    meta: Meta,
    /// The hash of what was read. A write through a shared map moves no time stamp.
    hash: Option<blake3::Hash>,
    /// Whether it is encrypted, so that its parity may lie beside it.
    is_encrypted: bool,
}

impl Removable {
    /// `None` if `input` is not a regular file with a name, or has versions that were not read.
    pub fn of(input: &Input, hash: Option<blake3::Hash>) -> Option<Self> {
        input.path.clone().filter(|_| input.is_plain_file()).map(|path| Self {
            path,
            meta: input.meta,
            hash,
            is_encrypted: input.is_encrypted,
        })
    }

    /// Removes the file, if its name still leads to what was read.
    pub fn remove(&self, protected: &Protected) -> Result<(), Failure> {
        protected.check_removal(&self.meta)?;
        let rehash = |hash| {
            Ok::<_, std::io::Error>(
                blake3::Hasher::new().update_reader(File::open(&self.path)?)?.finalize() == hash,
            )
        };
        let (same, now) = (self.hash.map_or(Ok(true), rehash)?, Meta::at(&self.path)?);
        // Another of its names may have gone since.
        if !(same
            && if self.meta.linked {
                now.has_same_contents(&self.meta)
            } else {
                now.is_unchanged(&self.meta)
            })
        {
            return Err(Failure::refusal("it has changed, and is kept"));
        }
        std::fs::remove_file(&self.path)?;
        let side = sidecar_name(&self.path);
        let is_parity =
            |file: File| read_header(&file, 0).is_ok_and(|header| header.stream_id == PARITY_ID);
        if self.is_encrypted && side.is_file() && File::open(&side).is_ok_and(is_parity) {
            std::fs::remove_file(&side).map_err(|error| Failure::from(error).about(&side))?;
        }
        Ok(())
    }
}

/// Sources that wait until their outputs are on disk.
#[derive(Default)]
pub struct PendingRemovals(Mutex<Waiting>);

#[derive(Default)]
struct Waiting {
    sources: Vec<Removable>,
    bytes: u64,
    /// A directory on each file system that has outputs.
    systems: HashMap<u64, Dir>,
}

impl PendingRemovals {
    /// Adds a source whose output of `len` bytes lies in `dir`, and settles a batch that is full.
    pub fn add(&self, source: Removable, dir: Dir, len: u64, protected: &Protected) -> Exit {
        let mut waiting = lock(&self.0);
        waiting.systems.entry(dir.own_meta()?.identity.0).or_insert(dir);
        waiting.sources.push(source);
        waiting.bytes += len;
        let is_full = waiting.sources.len() >= BATCH.0 || waiting.bytes >= BATCH.1;
        drop(waiting);
        Ok(if is_full { self.settle(protected) } else { Status::Done })
    }

    /// Puts the outputs on disk, and then removes their sources.
    pub fn settle(&self, protected: &Protected) -> Status {
        let Waiting { sources, systems, .. } = std::mem::take(&mut *lock(&self.0));
        if let Err(error) = systems.values().try_for_each(|dir| dir.sync(true)) {
            return Failure::from(
                crate::error::Error::from(error)
                    .during("cannot put the outputs on disk, so their sources stay"),
            )
            .report();
        }
        let remove = |source: &Removable| {
            source
                .remove(protected)
                .map_or_else(|failure| failure.about(&source.path).report(), |()| Status::Done)
        };
        sources.iter().map(remove).fold(Status::Done, Status::max)
    }
}
