//! The contenders that are libraries too: one thread, from memory to memory, with all checks on.

use std::io::Write;

use crate::Setup;
use crate::common::{in_turns, median, seconds};

/// Whether `command` names a library that has no program here.
pub fn is_library(command: &str) -> bool {
    command.starts_with("zxc")
}

/// A library at some level.
pub enum Library {
    Sarz(u32, Box<sarz::Options>),
    Zstd(i32),
    Zxc,
}

impl Library {
    /// The library that does what `command` does, if there is one.
    pub fn of(command: &str) -> Option<Self> {
        let mut words = command.trim_matches(['(', ')']).split(' ');
        let (name, flag) = (words.next()?, words.next()?.strip_prefix('-')?);
        match name {
            "sarz" => {
                let level = flag.parse().ok()?;
                let options = sarz::Options::new().level(level).pool(&sarz::Pool::new(1));
                Some(Self::Sarz(level, Box::new(options)))
            }
            "zstd" => Some(Self::Zstd(flag.parse().unwrap_or(22))),
            "zxc" => Some(Self::Zxc),
            _ => None,
        }
    }

    /// Whether it compresses soon enough to do so once more in memory.
    fn is_quick(&self) -> bool {
        matches!(self, Self::Sarz(..=4, _) | Self::Zstd(..=9))
    }

    /// What it makes of `data`.
    pub fn packed(&self, data: &[u8]) -> Vec<u8> {
        let mut out = Vec::with_capacity(room_for(data));
        self.pack(data, &mut out);
        out
    }

    fn pack(&self, data: &[u8], out: &mut Vec<u8>) {
        out.clear();
        match self {
            Self::Sarz(_, options) => {
                let mut encoder = sarz::Encoder::new(out, options).unwrap();
                encoder.write_all(data).unwrap();
                encoder.finish().unwrap();
            }
            Self::Zstd(level) => {
                let mut encoder = zstd::bulk::Compressor::new(*level).unwrap();
                encoder.include_checksum(true).unwrap();
                encoder.compress_to_buffer(data, out).unwrap();
            }
            Self::Zxc => *out = zxc::compress(data, zxc::Level::Ultra, Some(true)).unwrap(),
        }
    }

    fn unpack(&self, packed: &[u8], out: &mut Vec<u8>) {
        match self {
            Self::Sarz(_, options) => sarz::decompress_into(packed, out, options).unwrap(),
            Self::Zstd(_) => {
                out.clear();
                zstd::bulk::Decompressor::new().unwrap().decompress_to_buffer(packed, out).unwrap();
            }
            Self::Zxc => {
                let len = zxc::decompress_to(packed, out, &Default::default()).unwrap();
                out.truncate(len);
            }
        }
    }
}

fn room_for(data: &[u8]) -> usize {
    data.len() + data.len() / 64 + 4096
}

/// The seconds in which each library compresses `original`, and decodes its own `packed` bytes. They are
/// zero where it does not.
pub fn race(
    setup: &Setup,
    libraries: &[Option<Library>],
    original: &[u8],
    packed: &[Vec<u8>],
) -> Vec<[f64; 2]> {
    let mut out = vec![1; room_for(original)];
    let packs = in_turns(libraries.len(), setup.effort(), |index| {
        let library = libraries[index].as_ref().filter(|library| library.is_quick());
        library.map_or(0.0, |library| seconds(|| library.pack(original, &mut out)))
    });
    let unpacks = in_turns(libraries.len(), setup.effort(), |index| {
        let Some(library) = &libraries[index] else { return 0.0 };
        out.resize(room_for(original), 1);
        let time = seconds(|| library.unpack(&packed[index], &mut out));
        assert!(out == original, "contender {index} changed its input");
        time
    });
    packs.into_iter().zip(unpacks).map(|(pack, unpack)| [median(pack), median(unpack)]).collect()
}
