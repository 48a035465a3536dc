//! Writes the trees as a tar stream.

use std::io::Write;

use super::Sources;
use crate::archive::entry::{EntryKind, Relation};
use crate::archive::export::Exporter;
use crate::archive::layout::Layout;
use crate::archive::tar::TarWriter;
use crate::error::Result;

impl Sources {
    pub(super) fn write_tar<W: Write>(&self, out: W) -> Result<W> {
        let tally = crate::archive::tally::Tally::new(&self.settings.options);
        let (mut tar, mut bases, mut buffer) = (
            TarWriter::of_files(out, &self.settings, &tally),
            self.bases.clone(),
            vec![0; 1 << 20],
        );
        for group in self.nodes.chunk_by(|_, next| next.entry.relation != Relation::Unrelated) {
            let (first, entry) = (&group[0], &group[0].entry);
            let file =
                match (entry.kind == EntryKind::File).then(|| first.open(&mut bases)).transpose() {
                    Ok(file) => file,
                    Err(error) => {
                        group.iter().for_each(|node| self.fail(node, &error));
                        continue;
                    }
                };
            self.settings.on_entry.inspect(|show| group.iter().for_each(|node| show(&node.entry)));
            tar.begin(entry, None, false)?;
            if let Some(file) = file {
                let (layout, data, mut status) = (Layout::of(entry), entry.data(), Ok(()));
                for start in data.clone().step_by(buffer.len()) {
                    let len = (data.end - start).min(buffer.len() as u64);
                    status =
                        status.and(first.read(&file, &layout, start, &mut buffer[..len as usize]));
                    layout
                        .within(start..start + len)
                        .try_for_each(|(at, part)| tar.write_at(at, &buffer[part]))?;
                }
                _ = status
                    .and_then(|()| first.check_unchanged(&file))
                    .map_err(|error| self.fail(first, &error));
            }
            group[1..]
                .iter()
                .try_for_each(|link| tar.begin(&link.entry, Some(&entry.path), true))?;
        }
        Ok(tar.finish(&mut crate::mutex::lock(&self.outcome))?)
    }
}
