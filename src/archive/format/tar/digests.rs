//! Remembers the files that have passed, to tell whether a hard link with data only repeats them.

use std::collections::HashMap;

use twox_hash::XxHash3_64;

use crate::archive::entry::Entry;

/// This many files take about 13 MB. A link with data to a later one becomes a separate file.
const MAX_FILES: usize = 1 << 18;

struct Digest {
    size: u64,
    crc: u32,
}

/// The file whose contents are passing.
struct Current {
    path_hash: u64,
    size: u64,
    crc: crc32fast::Hasher,
}

/// The sizes and checksums of files, by the hashes of their paths.
#[derive(Default)]
pub struct Digests {
    known: HashMap<u64, Digest>,
    current: Option<Current>,
}

impl Digests {
    /// Starts on `entry`, in place of any earlier one with its path.
    pub fn start(&mut self, entry: &Entry) {
        let path_hash = XxHash3_64::oneshot(&entry.path);
        self.known.remove(&path_hash);
        if entry.size > 0 && entry.sparse_extents().is_none() && self.known.len() < MAX_FILES {
            self.current = Some(Current { path_hash, size: entry.size, crc: Default::default() });
        }
    }

    pub fn update(&mut self, contents: &[u8]) {
        if let Some(current) = &mut self.current {
            current.crc.update(contents);
        }
    }

    /// Ends the file, all of whose contents have passed.
    pub fn finish(&mut self) {
        if let Some(Current { path_hash, size, crc }) = self.current.take() {
            self.known.insert(path_hash, Digest { size, crc: crc.finalize() });
        }
    }

    /// The CRC-32 of the file at `path`, if it is known to have `size` bytes.
    pub fn crc_of(&self, path: &[u8], size: u64) -> Option<u32> {
        let digest = self.known.get(&XxHash3_64::oneshot(path))?;
        (digest.size == size).then_some(digest.crc)
    }
}
