//! The records of one stream, with skippable ones among them and padding after them.

use fastrand::Rng;

use super::{chunk, noise, one_in, spread};
use crate::reference::input::check;
use crate::reference::record::{CATALOG, CHUNK, END, ENTRIES, INDEX, MAGIC};
use crate::reference::stream::{PAGE, index_entry};

#[derive(Default)]
pub struct Stream {
    archive: bool,
    id: u32,
    bytes: Vec<u8>,
    headers: Vec<u8>,
    raw_offset: u64,
    /// The filtered bytes of the unfinished member.
    member: Vec<u8>,
    index: Vec<u8>,
    catalog: Vec<(usize, Vec<u8>)>,
}

#[derive(Default)]
struct Record<'a> {
    kind: u8,
    codec: u8,
    more: bool,
    raw_len: usize,
    place: usize,
    payload: &'a [u8],
}

impl Stream {
    pub fn new(rng: &mut Rng, archive: bool) -> Self {
        Stream { archive, id: rng.u32(..), ..Stream::default() }
    }

    /// Adds a chunk of invented data, and returns the data.
    pub fn chunk(&mut self, rng: &mut Rng, raw_len: usize, more: bool) -> Vec<u8> {
        self.skippables(rng);
        let place = self.member.len();
        let chunk::Chunk { codec, payload, data } = chunk::invent(rng, &mut self.member, raw_len);
        let header =
            self.put(Record { kind: CHUNK, codec, more, raw_len, place, payload: &payload });
        self.index.extend(index_entry(&header));
        self.raw_offset += raw_len as u64;
        if !more {
            self.member.clear();
        }
        data
    }

    pub fn entries(&mut self, rng: &mut Rng, batch: &[u8]) {
        self.skippables(rng);
        let payload = chunk::encode(rng, batch);
        self.put_plain(ENTRIES, batch.len(), self.catalog.len(), &payload);
        self.catalog.push((batch.len(), payload));
    }

    pub fn finish(mut self, rng: &mut Rng) -> Vec<u8> {
        for (place, (raw_len, payload)) in std::mem::take(&mut self.catalog).iter().enumerate() {
            self.skippables(rng);
            self.put_plain(CATALOG, *raw_len, place, payload);
        }
        self.skippables(rng);
        let index = std::mem::take(&mut self.index);
        let chunks = index.len() / 32;
        if chunks >= 2 {
            for (place, page) in index.chunks(PAGE).enumerate() {
                self.put_plain(INDEX, 0, place, page);
            }
        }
        self.put_plain(END, chunks, 0, &[]);
        if one_in(rng, 3) {
            self.bytes.resize(self.bytes.len() + spread(rng, 10_000), 0);
        }
        self.bytes
    }

    fn skippables(&mut self, rng: &mut Rng) {
        while one_in(rng, 7) {
            let (raw_len, place) = (rng.u32(..) as usize, rng.u32(..) as usize);
            self.put_plain(rng.u8(128..), raw_len, place, &noise(rng, 500));
        }
    }

    fn put_plain(&mut self, kind: u8, raw_len: usize, place: usize, payload: &[u8]) {
        self.put(Record { kind, raw_len, place, payload, ..Record::default() });
    }

    /// Adds a record, and returns its header.
    fn put(&mut self, r: Record) -> Vec<u8> {
        let mut header = MAGIC.to_vec();
        header.extend([1, r.kind, r.codec, u8::from(self.archive) + 2 * u8::from(r.more)]);
        header.extend(self.raw_offset.to_le_bytes());
        header.extend((self.bytes.len() as u64).to_le_bytes());
        let sum = if r.kind == END { crc32fast::hash(&self.headers) } else { check(r.payload) };
        for field in [self.id, r.raw_len as u32, r.place as u32, r.payload.len() as u32, sum] {
            header.extend(field.to_le_bytes());
        }
        header.extend((check(&header) | (1 << 31)).to_le_bytes());
        self.headers.extend(&header);
        self.bytes.extend(&header);
        self.bytes.extend(r.payload);
        header
    }
}
