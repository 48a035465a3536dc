//! What goes around coded chunks: the records of a sarz stream, or gzip's header and trailer.

use std::io::{self, Write};

use crc32fast::Hasher;

use crate::codec::deflate::END_OF_STREAM;
use crate::container::record::Header;
use crate::container::writer::StreamWriter;

/// No name, no time, made on Unix.
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// What a worker has worked out about a payload, for its framing.
pub enum Frame {
    /// The header of its record.
    Record(Header),
    /// The CRC of the bytes that it codes, and their number.
    Deflate(Hasher, usize),
}

/// The state of the file being written.
pub enum Framing {
    Sarz(Box<StreamWriter>),
    Gzip { crc: Hasher, raw_len: u32, started: bool },
}

impl Framing {
    pub fn new(gzip: bool, archive: bool) -> Self {
        if gzip {
            Self::Gzip { crc: Hasher::new(), raw_len: 0, started: false }
        } else {
            Self::Sarz(Box::new(StreamWriter::new(archive)))
        }
    }

    /// Gives a sarz stream, which has no record yet, these marks.
    pub fn mark(&mut self, marks: u8) {
        if let Self::Sarz(writer) = self {
            writer.marks |= marks;
        }
    }

    pub fn write(&mut self, out: &mut dyn Write, frame: &Frame, payload: &[u8]) -> io::Result<()> {
        match (self, frame) {
            (Self::Sarz(writer), Frame::Record(header)) => writer.write(out, *header, payload),
            (Self::Gzip { crc, raw_len, started }, Frame::Deflate(more, len)) => {
                if !std::mem::replace(started, true) {
                    out.write_all(&GZIP_HEADER)?;
                }
                crc.combine(more);
                *raw_len = raw_len.wrapping_add(*len as u32);
                out.write_all(payload)
            }
            _ => unreachable!("one recipe decides both the framing and the frames"),
        }
    }

    /// Returns the end record of a sarz stream.
    pub fn finish(&mut self, out: &mut dyn Write) -> io::Result<Option<Header>> {
        match self {
            Self::Sarz(writer) => writer.finish(out).map(|()| writer.last),
            Self::Gzip { crc, raw_len, .. } => {
                let trailer = [crc.clone().finalize(), *raw_len].map(u32::to_le_bytes);
                let end = [&END_OF_STREAM, trailer.as_flattened()].concat();
                self.write(out, &Frame::Deflate(Hasher::new(), 0), &end).map(|()| None)
            }
        }
    }
}
