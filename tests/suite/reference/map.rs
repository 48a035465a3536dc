//! Maps, whose references make data of own bytes.

use super::input::{Input, signed};
use super::record::{Record, SPAN};
use super::{MEMORY, Result};

pub struct Map {
    pub start: u64,
    pub len: u64,
    /// The size of the member after the map.
    pub own: u64,
    raw_offset: u64,
    references: Vec<u8>,
}

impl Map {
    pub fn read(r: &Record) -> Result<Self> {
        let mut span = Input(r.payload);
        let (start, len, own) = (span.number(8)?, span.number(8)?, span.number(4)?);
        must!(len >= 1 && start.saturating_add(len) <= MEMORY);
        Ok(Map { start, len, own, raw_offset: r.raw_offset, references: r.unpack(SPAN)? })
    }

    /// The span's data. `bytes` are the own bytes of the parents and, from `zero` on, the stream's.
    pub fn data(&self, bytes: &[u8], zero: usize) -> Result<Vec<u8>> {
        let mut input = Input(&self.references);
        let count = input.varint_up_to(1 << 18)?;
        let mut runs = Input(input.counted()?);
        let mut lengths = Input(input.counted()?);
        let mut sources = Input(input.counted()?);
        let mut o = zero + self.raw_offset as usize;
        let mut member = Input(&bytes[o..o + self.own as usize]);
        let mut expected = zero as i128;
        let mut data = Vec::new();
        for _ in 0..count {
            let run = runs.varint()?;
            data.extend(member.take(run)?);
            o += run as usize;
            expected += i128::from(run);
            let n = lengths.varint_up_to(self.len)? as usize + 1;
            must!((data.len() + n) as u64 <= self.len);
            match sources.varint()? {
                0 => data.resize(data.len() + n, 0),
                s => {
                    expected += i128::from(signed(s - 1));
                    must!(expected >= 0 && expected + n as i128 <= o as i128);
                    data.extend(&bytes[expected as usize..][..n]);
                }
            }
            expected += n as i128;
        }
        data.extend(member.0);
        must!([input, runs, lengths, sources].iter().all(Input::is_empty));
        must!(data.len() as u64 == self.len);
        Ok(data)
    }
}
