//! Two token formats that exist only here: Ferreira's LZSS and Fatureto's triples.

use std::path::Path;
use std::process::Command;

use sarz::internals::bytes::{Fields, common_prefix};
use sarz::internals::codec::BLOCK_SIZE;
use sarz::internals::entropy::bits::{BitReader, BitWriter};
use sarz::internals::entropy::stream::{self, AnsThreshold};
use sarz::internals::finder::{Finder, Match, Search, SlidingSuffix};
use sarz::internals::platform::cpu::Cpu;

use crate::common::{files_in, row, table};
use crate::read;

fn copy_match(out: &mut Vec<u8>, distance: usize, len: usize) {
    for _ in 0..len {
        out.push(out[out.len() - distance]);
    }
}

/// A 48-bit header and the first look-ahead buffer, then a flag and either a byte or a position in
/// the dictionary and a length. A match is taken only if it is shorter than its literals.
fn lzss_encode(
    text: &[u8],
    finder: &mut SlidingSuffix,
    dictionary: usize,
    look_ahead: usize,
) -> Vec<u8> {
    let (widths, mut at) = ([dictionary.ilog2(), look_ahead.ilog2()], look_ahead.min(text.len()));
    let mut out =
        [&widths.map(|width| width as u8)[..], &(text.len() as u32).to_le_bytes(), &text[..at]]
            .concat();
    let found = &mut [Match::default(); _];
    finder.load(text, 0).unwrap();
    BitWriter::append(&mut out, 32 * text.len(), |bits| {
        while at < text.len() {
            let Match { len, distance } = finder.longest(text, at, text.len() - at, found);
            let len = if 9 * len > 1 + widths[0] + widths[1] { len } else { 0 };
            if len == 0 {
                bits.put(u64::from(text[at]) << 1, 9);
            } else {
                bits.put((distance as u64 - (at % look_ahead) as u64 - 1) << 1 | 1, 1 + widths[0]);
                bits.put(u64::from(len) - 1, widths[1]);
            }
            at += len.max(1) as usize;
        }
    });
    out
}

fn lzss_decode(packed: &[u8]) -> Vec<u8> {
    let (len, look_ahead) =
        (u32::from_le_bytes(packed[2..6].try_into().unwrap()) as usize, 1 << packed[1]);
    let (first, rest) = packed[6..].split_at(len.min(look_ahead));
    let (mut out, mut bits) = (first.to_vec(), BitReader::new(rest));
    while out.len() < len {
        if bits.take(1) == 0 {
            out.push(bits.take(8) as u8);
        } else {
            let distance = bits.take(packed[0].into()) as usize + 1 + out.len() % look_ahead;
            copy_match(&mut out, distance, bits.take(packed[1].into()) as usize + 1);
        }
    }
    out
}

/// Ferreira's Table 1.
pub fn ferreira(folder: &Path) {
    const THEIRS: [(usize, usize, usize, f64); 8] = [
        (2048, 1024, 24_576, 5.77),
        (4096, 1024, 43_008, 5.40),
        (4096, 2048, 48_128, 5.75),
        (8192, 2048, 84_992, 5.49),
        (16_384, 256, 149_760, 4.36),
        (32_768, 256, 297_216, 4.31),
        (32_768, 1024, 301_056, 4.86),
        (32_768, 2048, 306_176, 5.16),
    ];
    let texts: Vec<_> =
        files_in(&folder.join("calgary")).iter().map(|path| std::fs::read(path).unwrap()).collect();
    table(
        &format!("Sliding suffix array on {} Calgary files", texts.len()),
        "dictionary | look-ahead | memory | paper | bits a byte | paper",
    );
    for (dictionary, look_ahead, their_memory, their_bits) in THEIRS {
        let mut finder = SlidingSuffix::new(Search::exhaustive(1, dictionary), look_ahead);
        let mut bits_per_byte = |text: &Vec<u8>| {
            let packed = lzss_encode(text, &mut finder, dictionary, look_ahead);
            assert!(lzss_decode(&packed) == *text);
            8.0 * packed.len() as f64 / text.len() as f64
        };
        let mean = texts.iter().map(&mut bits_per_byte).sum::<f64>() / texts.len() as f64;
        let sizes =
            [dictionary, look_ahead, finder.memory() + dictionary + look_ahead, their_memory]
                .map(|size| size.to_string());
        row(sizes.into_iter().chain([mean, their_bits].map(|bits| format!("{bits:.2}"))));
    }
}

/// A distance, a length and the next byte, with window and look-ahead of 255 bytes.
fn to_triples(text: &[u8]) -> Vec<u8> {
    let (mut triples, mut at) = (Vec::new(), 0);
    while at < text.len() {
        let limit = (text.len() - at - 1).min(255);
        let matches = (1..=at.min(255))
            .rev()
            .map(|distance| (common_prefix(text, at - distance, at, limit), distance));
        let (len, distance) =
            matches.max_by_key(|found| found.0).filter(|found| found.0 > 0).unwrap_or_default();
        triples.extend([distance as u8, len as u8, text[at + len]]);
        at += len + 1;
    }
    triples
}

fn from_triples(triples: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    for &[distance, len, next] in triples.as_chunks().0 {
        copy_match(&mut out, distance.into(), len.into());
        out.push(next);
    }
    out
}

/// The size of `bytes` under Huffman codes, after checking the way back.
fn huffman_size(bytes: &[u8]) -> usize {
    let size = |piece: &[u8]| {
        let (mut packed, mut back) = (Vec::new(), vec![0; piece.len()]);
        stream::write(
            Cpu::detect(),
            piece,
            AnsThreshold { ans_per_1024: 1024, ans_table: 1 << 20, hasty: false },
            &mut packed,
        )
        .unwrap();
        stream::read(Cpu::detect(), &mut Fields(&packed), &mut back).unwrap();
        assert!(back == piece);
        packed.len()
    };
    bytes.chunks(BLOCK_SIZE).map(size).sum()
}

/// Fatureto's three tables, on public files of the same kinds as his.
pub fn fatureto(folder: &Path) {
    table(
        "Triples with a 255-byte window, share of the original size",
        "file | triples and Huffman | Huffman alone | gzip",
    );
    for name in [
        "canterbury/fields.c",
        "calgary/progc",
        "calgary/progl",
        "canterbury/alice29.txt",
        "calgary/book1",
        "large/E.coli",
    ] {
        let text = read(folder, name);
        let triples = to_triples(&text);
        assert!(from_triples(&triples) == text);
        let gzip =
            Command::new("gzip").arg("-c").arg(folder.join(name)).output().unwrap().stdout.len();
        let sizes = [huffman_size(&triples), huffman_size(&text), gzip];
        row([name.into()]
            .into_iter()
            .chain(sizes.map(|size| format!("{:.3}", size as f64 / text.len() as f64))));
    }
}
