//! What differs between two versions.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use crate::archive::difference::{Aspect, Difference, changed_metadata};
use crate::archive::entry::Entry;
use crate::archive::read::indexed::Archive;
use crate::error::Result;
use crate::io::ReadAt;

impl<S: ReadAt> Archive<S> {
    /// What differs in `newer`, which is usually a later version of the same file, among the entries
    /// that the settings of each pick. Contents that both take from the same place are not decoded.
    pub fn differences(
        &self,
        newer: &Archive<impl ReadAt>,
    ) -> Result<BTreeMap<PathBuf, Difference>> {
        let (ours, theirs) = (&self.reader.index.table.streams, &newer.reader.index.table.streams);
        let is_same_file = ours.iter().zip(theirs).all(|(a, b)| a.end == b.end);
        let mut old: BTreeMap<_, _> =
            self.entries()?.into_iter().map(|entry| (entry.path().to_owned(), entry)).collect();
        let mut all = BTreeMap::new();
        for new in newer.entries()? {
            let Some(old) = old.remove(new.path()) else {
                all.insert(new.path().to_owned(), Difference::New);
                continue;
            };
            let is_shared = is_same_file
                && old.sparse_extents() == new.sparse_extents()
                && (old.data() == new.data() || self.sources(&old)? == newer.sources(&new)?);
            let mut changed = changed_metadata(&old, &new);
            if old.kind == new.kind
                && old.size == new.size
                && !is_shared
                && !agree(&old, &new, self.open(&old), newer.open(&new))?
            {
                changed.push(Aspect::Contents);
            }
            if !changed.is_empty() {
                all.insert(new.path().to_owned(), Difference::Changed(changed));
            }
        }
        all.extend(old.into_keys().map(|path| (path, Difference::Missing)));
        Ok(all)
    }

    /// The unique bytes that the contents of `entry` are made of.
    fn sources(&self, entry: &Entry) -> Result<Vec<(Option<u64>, u64)>> {
        let mut all = Vec::<(Option<u64>, u64)>::new();
        self.reader.index.extents(entry.data(), |extent| {
            match all.last_mut() {
                Some((from, len)) if from.map(|from| from + *len) == extent.from => {
                    *len += extent.len
                }
                _ => all.push((extent.from, extent.len)),
            }
            Ok(())
        })?;
        Ok(all)
    }
}

/// Whether two files of one size have the same contents. Holes that both have are not read.
fn agree(
    old: &Entry,
    new: &Entry,
    mut ours: impl Read + Seek,
    mut theirs: impl Read + Seek,
) -> Result<bool> {
    const PIECE: u64 = 64 << 10;
    let mut extents: Vec<_> =
        old.extents().chain(new.extents()).map(|(extent, _)| extent).collect();
    extents.sort_unstable_by_key(|extent| extent.start);
    crate::util::coalesce(&mut extents, 0);
    let mut buffer = vec![0; 2 * PIECE.min(old.size) as usize];
    for extent in extents {
        ours.seek(SeekFrom::Start(extent.start))?;
        theirs.seek(SeekFrom::Start(extent.start))?;
        for at in extent.clone().step_by(PIECE as usize) {
            let len = (extent.end - at).min(PIECE) as usize;
            let (a, b) = buffer[..2 * len].split_at_mut(len);
            ours.read_exact(a)?;
            theirs.read_exact(b)?;
            if a != b {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
