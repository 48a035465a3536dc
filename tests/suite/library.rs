//! The library's readers and writers.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sarz::archive::{self, Archive, Settings};
use sarz::{Codec, Decoder, Encoder, ErrorKind, Options, ReadAt, Reader};

use crate::data::{self, Rng};
use crate::harness::Scratch;

/// Gives one byte at a time, and is interrupted in between.
struct Trickle<'a>(&'a [u8], bool);

impl Read for Trickle<'_> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.1 ^= true;
        if self.1 {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            (&mut self.0).take(1).read(buf)
        }
    }
}

/// Counts the bytes read from it.
pub struct Counting<S>(pub S, pub AtomicU64);

impl<S: ReadAt> ReadAt for Counting<S> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        self.0.read_at(buf, offset).inspect(|&count| _ = self.1.fetch_add(count as u64, Relaxed))
    }
}

fn small_parts() -> Options {
    Options::new().level(2).member_size(64 << 10).chunk_size(16 << 10)
}

#[test]
fn the_size_of_reads_and_writes_does_not_matter() {
    let (data, options) = (data::mixed(200_000, 1), small_parts());
    let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
    io::copy(&mut Trickle(&data, false), &mut encoder).unwrap();
    let packed = [encoder.finish().unwrap(), vec![0; 5]].concat();
    assert!(packed.starts_with(&sarz::compress(&data, &options).unwrap()));
    let mut back = Vec::new();
    Decoder::new(Trickle(&packed, false), &options).read_to_end(&mut back).unwrap();
    assert!(back == data);
}

#[test]
fn flushing_ends_a_member_and_dropping_leaves_a_cut_stream() {
    let (mut packed, options) = (Vec::new(), Options::new());
    let mut encoder = Encoder::new(&mut packed, &options).unwrap();
    encoder
        .write_all(b"flushed")
        .and_then(|()| encoder.flush())
        .and_then(|()| encoder.write_all(b"pending"))
        .unwrap();
    drop(encoder);
    let (mut decoder, mut back) = (Decoder::new(&packed[..], &options), Vec::new());
    assert_eq!(
        sarz::Error::from(decoder.read_to_end(&mut back).unwrap_err()).kind(),
        ErrorKind::Damaged
    );
    assert!(back == b"flushed" && decoder.read(&mut [0]).is_err());
}

#[test]
fn many_threads_read_one_reader() {
    let data = [data::mixed(700_000, 2), data::code(300_000, 1)].concat();
    for codec in [Codec::Fast, Codec::Adaptive, Codec::Bwt] {
        let options = small_parts().codec(codec).cache_size(8 << 20);
        let halves = [&data[..333_333], &[], &data[333_333..]]
            .map(|half| sarz::compress(half, &options).unwrap());
        let (reader, data) =
            (&Reader::new(Mutex::new(Cursor::new(halves.concat())), &options).unwrap(), &data);
        std::thread::scope(|scope| {
            for mut rng in (0..4).map(Rng::new) {
                scope.spawn(move || {
                    for _ in 0..15 {
                        let (at, mut buf) =
                            (rng.below(data.len() + 50), vec![0; rng.skewed(100_000)]);
                        let count = reader.read_at(&mut buf, at as u64).unwrap();
                        assert!(
                            buf[..count]
                                == data[at.min(data.len())..data.len().min(at + buf.len())]
                        );
                    }
                });
            }
        });
    }
}

#[test]
fn the_cache_saves_reads_and_is_bounded() {
    let packed = sarz::compress(&data::text(400_000, 1), &small_parts()).unwrap();
    for (cache_size, is_kept) in [(64 << 20, true), (0, false)] {
        let source = Counting(&packed, AtomicU64::new(0));
        let reader = Reader::new(&source, &Options::new().cache_size(cache_size)).unwrap();
        let cost = |at| {
            reader.read_at(&mut [0], at).unwrap();
            source.1.swap(0, Relaxed)
        };
        let costs = [0, 60_000, 300_000, 0].map(cost);
        assert_eq!(costs.map(|cost| cost == 0), [false, true, false, is_kept]);
    }
}

#[test]
fn a_read_touches_little_of_a_large_index() {
    let (data, options) = (data::text(6 << 20, 1), Options::new().level(1).member_size(256));
    let source = Counting(sarz::compress(&data, &options).unwrap(), AtomicU64::new(0));
    let (reader, mut out) = (Reader::new(&source, &options).unwrap(), Vec::new());
    reader.copy_range(4_000_000..4_000_100, &mut out).unwrap();
    assert!(
        out == data[4_000_000..4_000_100]
            && reader.chunk_count() == 24_576
            && source.1.load(Relaxed) < 3 * 4096
    );
}

#[test]
fn one_member_decodes_on_several_threads() {
    let data = [
        data::mixed(2 << 20, 3),
        data::random(600_000, 1),
        data::samples(1 << 20, 1),
        data::code(1 << 20, 1),
    ]
    .concat();
    let packed =
        sarz::compress(&data, &Options::new().level(3).member_size(8 << 20).chunk_size(2 << 20))
            .unwrap();
    for threads in [1, 2, 8] {
        let mut back = Vec::new();
        Decoder::new(&packed[..], &Options::new().threads(threads)).read_to_end(&mut back).unwrap();
        assert!(back == data);
    }
}

#[test]
fn an_archive_reads_each_needed_member_once_and_entries_seek() {
    let s = Scratch::new();
    (0..40).for_each(|index| s.write(format!("d/{index:02}"), data::random(10_000, index)));
    s.shell("truncate -s 1M d/sparse; echo -n end >> d/sparse; truncate -s 2M d/sparse").ok();
    let (settings, mut packed) = (Settings::new(&small_parts()).directory(s.path("")), Vec::new());
    assert!(archive::create(["d"], &mut packed, &settings).unwrap().is_complete());

    let (source, mut out) = (Counting(&packed, AtomicU64::new(0)), Vec::new());
    Archive::new(&source, &settings.clone().path("d/0[0135]"))
        .unwrap()
        .write_contents(&mut out)
        .unwrap();
    assert!(
        out == [0, 1, 3, 5].map(|seed| data::random(10_000, seed)).concat()
            && source.1.load(Relaxed) < 70_000
    );

    let archive = Archive::new(&packed, &settings).unwrap();
    let (mut sparse, mut whole, mut word) =
        (archive.open(&archive.entry("d/sparse").unwrap()), Vec::new(), [9; 5]);
    sparse.read_to_end(&mut whole).unwrap();
    sparse.seek(SeekFrom::End(-(1 << 20) - 1)).and_then(|_| sparse.read_exact(&mut word)).unwrap();
    assert!(whole == s.read("d/sparse") && word == *b"\0end\0");
    assert_eq!(archive.entry("d/none").unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn the_types_can_cross_threads() {
    fn sendable<T: Send>() -> bool {
        size_of::<T>() > 0
    }
    fn shareable<T: Send + Sync>() -> bool {
        sendable::<T>()
    }
    type File = std::fs::File;
    assert!(
        sendable::<(Encoder<File>, Decoder<File>)>()
            && shareable::<(Reader<File>, Archive<File>, Options, sarz::Error)>()
    );
}

#[test]
fn an_encoder_that_has_lost_data_never_finishes() {
    let mut encoder = Encoder::new(Vec::new(), &Options::new().memory(100 << 20)).unwrap();
    encoder.write_all(b"precious").unwrap();
    assert!(encoder.flush().is_err() && encoder.write(b"more").is_err());
    assert_eq!(encoder.finish().unwrap_err().kind(), ErrorKind::Limit);
}
