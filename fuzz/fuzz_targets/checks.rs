//! What the fuzzers check. Under `cfg(fuzzing)` every checksum passes, so that mutations reach the
//! code behind them.

use std::io::{self, Read};
use std::sync::{LazyLock, Mutex};

use sarz::archive::{self, Archive, Settings};
use sarz::internals::codec::decode::ChunkDecoder;
use sarz::internals::codec::payload::{Label, read_table};
use sarz::internals::container::record::{Header, Kind};
use sarz::internals::container::writer::StreamWriter;
use sarz::internals::platform::append::{SLACK, Tail};
use sarz::internals::platform::cpu::Cpu;
use sarz::{Codec, Decoder, ErrorKind, Finder, Format, Options, Reader};

fn limited() -> Options {
    Options::new().threads(1).max_output(1 << 18).memory(8 << 20)
}

/// Any error will do, but for a panic that a worker has contained.
fn settled<T>(result: sarz::Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Internal, "{error}")).ok()
}

/// The input is a file: records in order, the index, and the scan of salvage.
pub fn container(input: &[u8]) {
    let (options, mut streamed, mut indexed) = (limited(), Vec::new(), Vec::new());
    let whole = Decoder::new(input, &options).read_to_end(&mut streamed).is_ok();
    assert!(!whole || settled(sarz::decompress(input, &options)).as_ref() == Some(&streamed));
    if let Some(reader) = settled(Reader::new(input, &options)) {
        let copied = settled(reader.copy_range(.., &mut indexed));
        // The two readers can only disagree where checksums would have told.
        assert!(copied.is_none_or(|len| len == indexed.len() as u64));
        settled(reader.read_at(&mut [0; 9], reader.len() / 2));
        settled(reader.codec(reader.chunk_count() / 2));
    }
    settled(sarz::salvage(input, io::sink(), &options));
    settled(sarz::verify(input, &options));
    settled(Archive::new(input, &Settings::new(&options)).and_then(|archive| archive.entries()));
}

/// The input is batches of entries, separated by 0xff 0xfe, over 300 bytes of data.
pub fn catalog(input: &[u8]) {
    let (mut writer, mut packed) = (StreamWriter::new(true), Vec::new());
    let cut = input.windows(2).position(|pair| pair == [0xff, 0xfe]).unwrap_or(input.len());
    let records = [
        (Kind::Entries, &input[..cut]),
        (Kind::Entries, input.get(cut + 2..).unwrap_or_default()),
        (Kind::Chunk, &[7; 300]),
    ];
    for (kind, bytes) in records.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let payload = [&Label::default().entry(bytes.len()), bytes].concat();
        writer
            .write(
                &mut packed,
                Header { raw_len: bytes.len() as u32, ..Header::new(kind, &payload) },
                &payload,
            )
            .unwrap();
    }
    writer.finish(&mut packed).unwrap();
    let settings = Settings::new(&limited());
    settled(archive::write_tar(&packed[..], io::sink(), &settings));
    let Some(archive) = settled(Archive::new(&packed, &settings)) else { return };
    settled(archive.write_contents(io::sink()));
    settled(archive.entry("c"));
    for entry in settled(archive.entries()).unwrap_or_default() {
        assert!(
            entry.path().components().all(|part| matches!(part, std::path::Component::Normal(_)))
        );
        assert_eq!(archive.entry(entry.path()).unwrap().path(), entry.path());
        let read = io::copy(&mut archive.open(&entry).take(1000), &mut io::sink()).unwrap();
        assert_eq!(read, entry.size().min(1000));
    }
}

/// Kept between inputs, as a reader keeps them, with whatever a failure has left in them.
static DECODERS: LazyLock<Mutex<[ChunkDecoder; 2]>> =
    LazyLock::new(|| Mutex::new([Cpu::PORTABLE, Cpu::detect()].map(ChunkDecoder::new)));

/// The input is the length of the history (u8), that of a chunk (u16), its filter and its data.
/// Every CPU path must give the same result.
fn decoder(codec: Codec, input: &[u8]) {
    let [history, low, high, filter, data @ ..] = input else { return };
    // Short chunks let the slow codecs try many more inputs.
    let most = if codec == Codec::Fast { 1 << 16 } else { 1 << 12 };
    let (start, len) =
        (usize::from(*history), 1 + usize::from(u16::from_le_bytes([*low, *high])) % most);
    let mut payload =
        [&Label::default().entry(if codec == Codec::Bwt { 0 } else { data.len() }), data].concat();
    payload[7] = *filter;
    let Ok(blocks) = read_table(&payload, codec, start..start + len) else { return };
    let mut decoders = DECODERS.lock().unwrap();
    let [portable, best] = decoders.each_mut().map(|decoder| {
        let mut out = vec![0x5a; start + len + SLACK];
        decoder.decode_block(codec, &payload, &blocks, 0, &mut Tail::new(&mut out, start)).ok()?;
        blocks[0].label.restore(&mut out[start..start + len], start).ok()?;
        out.truncate(start + len);
        Some(out)
    });
    assert!(portable == best);
}

pub fn fast(input: &[u8]) {
    decoder(Codec::Fast, input);
}

pub fn adaptive(input: &[u8]) {
    decoder(Codec::Adaptive, input);
}

pub fn bwt(input: &[u8]) {
    decoder(Codec::Bwt, input);
}

/// The input is eight bytes that choose the options, and the data.
pub fn round_trip(input: &[u8]) {
    use Finder::*;
    let [level, codec, finder, member, chunk, dict, min, max, data @ ..] = input else { return };
    let mut options = Options::new().level(1 + u32::from(level % 9)).threads(1).verify(true);
    options = match codec % 8 {
        0 => options.codec(Codec::Adaptive),
        1 => options.codec(Codec::Bwt),
        2 => options.max(),
        3 => options.format(Format::Gzip),
        _ => options,
    };
    if let Some(&finder) = [Hash, Chain, ChainLcp, TwoLevel, Suffix, SlidingSuffix]
        .get(usize::from(finder % 8))
    {
        options = options.finder(finder);
    }
    let sizes: [(u8, fn(Options, u64) -> Options); 3] = [
        (*member, Options::member_size),
        (*chunk, Options::chunk_size),
        (*dict, Options::dict_size),
    ];
    for (size, set) in sizes.into_iter().filter(|(size, _)| *size > 0) {
        options = set(options, 61 * u64::from(size));
    }
    let lengths: [(u8, fn(Options, usize) -> Options); 2] =
        [(*min, Options::min_match), (*max, Options::max_match)];
    for (len, set) in lengths.into_iter().filter(|(len, _)| *len > 0) {
        options = set(options, len.into());
    }
    // Verification covers gzip; options may be refused.
    if let Some(packed) = settled(sarz::compress(data, &options)).filter(|_| codec % 8 != 3) {
        assert!(sarz::decompress(&packed, &options).unwrap() == data);
    }
}
