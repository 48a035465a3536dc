//! Where the contents of a file lie in the data of an archive.

use std::ops::Range;

use crate::archive::entry::Entry;

/// Maps between the offsets of a file and those of the archive's data.
pub struct Layout(Vec<(Range<u64>, u64)>);

impl Layout {
    pub fn of(entry: &Entry) -> Self {
        Self(entry.extents().collect())
    }

    /// The stretches of the file that lie in `data`: where each starts in the file, and where it
    /// lies counted from the start of `data`.
    pub fn within(&self, data: Range<u64>) -> impl Iterator<Item = (u64, Range<usize>)> {
        let end_of = |(extent, at): &(Range<u64>, u64)| at + (extent.end - extent.start);
        let first = self.0.partition_point(|placed| end_of(placed) <= data.start);
        self.0[first..].iter().take_while(move |(_, at)| *at < data.end).map(move |placed| {
            let (start, end) = (placed.1.max(data.start), end_of(placed).min(data.end));
            (
                placed.0.start + (start - placed.1),
                (start - data.start) as usize..(end - data.start) as usize,
            )
        })
    }

    /// The first extent that ends after `offset` of the file.
    pub fn extent_from(&self, offset: u64) -> Option<&(Range<u64>, u64)> {
        self.0.get(self.0.partition_point(|(extent, _)| extent.end <= offset))
    }
}

/// Whether `file` has anything but zeros where `entry` has holes.
pub fn has_data_in_holes(file: &std::fs::File, entry: &Entry) -> std::io::Result<bool> {
    use crate::platform::file;
    let Some(extents) = entry.sparse_extents() else { return Ok(false) };
    let (starts, mut buffer) =
        ([0].into_iter().chain(extents.iter().map(|extent| extent.end)), vec![0; 64 << 10]);
    for (mut at, end) in starts.zip(extents.iter().map(|extent| extent.start).chain([entry.size])) {
        while let Some(data) = file::next_data(file, at).filter(|&data| data < end) {
            let part = &mut buffer[..(end - data).min(64 << 10) as usize];
            let count = file::read_fully_at(file, part, data)?;
            if part[..count].iter().any(|&byte| byte != 0) {
                return Ok(true);
            }
            at = data + part.len() as u64;
        }
    }
    Ok(false)
}
