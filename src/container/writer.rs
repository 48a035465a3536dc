//! Writes the records of one stream, in one pass and without a seek.

use std::io::{self, Write};

use super::index::{self, Entry};
use super::ledger::Ledger;
use super::map::Span;
use super::record::PAGE_LEN;
use super::record::{Header, Kind, PAGE_ENTRIES, SIGNPOST_LEN, marks};
use super::summary::{Lineage, Signpost};

/// The state of a stream being written. It grows by an index entry for each chunk, and by the
/// compressed entries of a directory archive.
pub struct StreamWriter {
    archive: bool,
    /// The marks of the stream, to be set before its first record.
    pub marks: u8,
    /// What its summary is to say of it as a version.
    pub lineage: Lineage,
    /// Its records of removals and then of stamps.
    pub annex: Vec<(Header, Vec<u8>)>,
    /// Its id, if that is not to follow from its first record.
    pub id: Option<u32>,
    /// The header written last.
    pub last: Option<Header>,
    guide: Vec<u8>,
    ledger: Ledger,
    index: Vec<u8>,
    catalog: Vec<(Header, Vec<u8>)>,
}

impl StreamWriter {
    /// A writer for a plain stream, or for a directory archive.
    pub fn new(archive: bool) -> Self {
        let (lineage, guide, ledger, index, catalog) = Default::default();
        Self {
            archive,
            id: None,
            last: None,
            marks: 0,
            annex: Vec::new(),
            lineage,
            guide,
            ledger,
            index,
            catalog,
        }
    }

    /// Places `header` in the stream, and writes the record.
    pub fn write(&mut self, out: &mut dyn Write, header: Header, payload: &[u8]) -> io::Result<()> {
        // The first record's checksum becomes the id, which keeps the output reproducible.
        let header = self.ledger.place(Header {
            archive: self.archive,
            marks: self.marks,
            stream_id: self.id.unwrap_or(header.payload_check),
            ..header
        });
        self.ledger.enter(&header, payload)?;
        self.last = Some(header);
        match header.kind {
            Kind::Chunk => self.index.extend(Entry::of(&header).to_bytes()),
            Kind::Entries => {
                self.catalog.push((Header { kind: Kind::Catalog, ..header }, payload.to_vec()))
            }
            Kind::Map => {
                let data = Span::parse(payload)?.start;
                self.guide.extend(
                    Signpost { data, own: header.raw_offset, position: header.position }.to_bytes(),
                );
            }
            _ => {}
        }
        out.write_all(&header.to_bytes())?;
        out.write_all(payload)
    }

    /// Writes the catalog, the guide, the summary, the index and the end.
    pub fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let out = &mut io::BufWriter::new(out);
        for (header, payload) in
            std::mem::take(&mut self.catalog).into_iter().chain(std::mem::take(&mut self.annex))
        {
            self.write(out, header, &payload)?;
        }
        let guide = std::mem::take(&mut self.guide);
        for page in guide.chunks(PAGE_ENTRIES * SIGNPOST_LEN) {
            self.write(out, Header::new(Kind::Guide, page), page)?;
        }
        if !guide.is_empty() || self.marks & marks::VERSIONED != 0 {
            let summary = &self.ledger.summary(self.lineage).to_bytes();
            self.write(out, Header::new(Kind::Summary, summary), summary)?;
        }
        let entries = std::mem::take(&mut self.index);
        if index::is_present((entries.len() / super::record::ENTRY_LEN) as u64) {
            for page in entries.chunks(PAGE_LEN) {
                self.write(out, Header::new(Kind::Index, page), page)?;
            }
        }
        self.write(out, Header::new(Kind::End, &[]), &[])?;
        out.flush()
    }
}
