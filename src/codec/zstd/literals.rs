//! The literals section of a block.

use super::fse::{Distribution, MIN_LOG, Table};
use crate::entropy::Histogram;
use crate::entropy::bits::BitWriter;
use crate::entropy::prefix_code::{build_lengths, build_lengths_quickly, coded_bits};

const MAX_BITS: u8 = 11;
/// The types of a section.
const RAW: u64 = 0;
const RLE: u64 = 1;
const COMPRESSED: u64 = 2;
const TREELESS: u64 = 3;
/// From this many literals on, they go in four streams, which decode faster.
const FOUR_STREAMS: usize = 256;

/// The code length of each byte value.
pub type Lengths = [u8; 256];

/// Appends the section. `previous` is the Huffman code that the decoder has, if that is known.
#[inline(always)]
pub fn write(
    literals: &[u8],
    counts: &Histogram,
    previous: &mut Option<Lengths>,
    hasty: bool,
    out: &mut Vec<u8>,
) {
    let len = literals.len();
    if len > 1 && counts[usize::from(literals[0])] as usize == len {
        write_plain_header(RLE, len, out);
        return out.push(literals[0]);
    }
    let mut lengths = [0; 256];
    let mut tree = None;
    if len > 8 {
        if hasty {
            build_lengths_quickly(counts, MAX_BITS, &mut lengths)
        } else {
            build_lengths(counts, MAX_BITS, &mut lengths)
        }
        tree = describe(&lengths);
    }
    let size = |lengths: &Lengths| {
        coded_bits(counts, lengths) / 8 + if len < FOUR_STREAMS { 3 } else { 10 }
    };
    let fresh = tree.as_ref().map_or(usize::MAX, |tree| tree.len() + size(&lengths));
    let covers = |lengths: &Lengths| {
        counts.iter().zip(lengths).all(|(&count, &bits)| count == 0 || bits > 0)
    };
    let reused = previous.filter(covers).map_or(usize::MAX, |lengths| size(&lengths));
    // Raw literals decode much faster, so a code must save a little.
    let start = out.len();
    match (tree, *previous) {
        _ if fresh.min(reused) >= len - len / 256 => {}
        (_, Some(old)) if reused <= fresh && write_coded(TREELESS, &[], &old, literals, out) => {
            return;
        }
        (Some(tree), _)
            if fresh < reused && write_coded(COMPRESSED, &tree, &lengths, literals, out) =>
        {
            return *previous = Some(lengths);
        }
        _ => {}
    }
    out.truncate(start);
    write_plain_header(RAW, len, out);
    out.extend_from_slice(literals);
}

fn write_plain_header(kind: u64, len: usize, out: &mut Vec<u8>) {
    let (header, size) = match len as u64 {
        len @ 0..32 => (len << 3, 1),
        len @ 32..4096 => (len << 4 | 1 << 2, 2),
        len => (len << 4 | 3 << 2, 3),
    };
    out.extend_from_slice(&(header | kind).to_le_bytes()[..size]);
}

/// Appends a section with a Huffman code. Returns whether that is smaller than the literals.
#[inline(always)]
fn write_coded(
    kind: u64,
    tree: &[u8],
    lengths: &Lengths,
    literals: &[u8],
    out: &mut Vec<u8>,
) -> bool {
    let len = literals.len();
    let (format, width) = match len {
        0..FOUR_STREAMS => (0, 10),
        FOUR_STREAMS..1024 => (1, 10),
        1024..16384 => (2, 14),
        _ => (3, 18),
    };
    let header = out.len()..out.len() + (4 + 2 * width) / 8;
    out.resize(header.end, 0);
    out.extend_from_slice(tree);
    let words = words_of(lengths);
    if format == 0 {
        write_stream(&words, literals, out);
    } else {
        let jumps = out.len();
        out.extend_from_slice(&[0; 6]);
        for (index, quarter) in literals.chunks(len.div_ceil(4)).enumerate() {
            let before = out.len();
            write_stream(&words, quarter, out);
            let size = (out.len() - before) as u16;
            if index < 3 {
                out[jumps + 2 * index..][..2].copy_from_slice(&size.to_le_bytes());
            }
        }
    }
    let size = out.len() - header.end;
    let fields = kind | format << 2 | (len as u64) << 4 | (size as u64) << (4 + width);
    out[header.clone()].copy_from_slice(&fields.to_le_bytes()[..header.len()]);
    size < len
}

/// Each byte's word above eight bits with its length. The longest words have the smallest values.
fn words_of(lengths: &Lengths) -> [u32; 256] {
    let mut next = [0; MAX_BITS as usize + 1];
    lengths.iter().for_each(|&bits| next[usize::from(bits)] += 1);
    let mut first = 0;
    for count in next[1..].iter_mut().rev() {
        first = (first + std::mem::replace(count, first)) / 2;
    }
    lengths.map(|bits| {
        let word = &mut next[usize::from(bits)];
        *word += 1;
        (*word - 1) << 8 | u32::from(bits)
    })
}

/// A stream is read from its end, so its last literal goes first.
#[inline(always)]
fn write_stream(words: &[u32; 256], literals: &[u8], out: &mut Vec<u8>) {
    BitWriter::append(
        out,
        usize::from(MAX_BITS) * literals.len() + 1,
        #[inline(always)]
        |bits| {
            let (first, groups) = literals.as_rchunks::<5>();
            let mut put = |group: &[u8]| {
                let (mut value, mut count) = (0, 0);
                for &byte in group {
                    let word = words[usize::from(byte)];
                    value = value << (word & 63) | u64::from(word >> 8);
                    count += word & 63;
                }
                bits.put(value, count);
            };
            groups.iter().rev().for_each(|group| put(group));
            put(first);
            bits.put(1, 1);
        },
    );
}

/// The shortest description of a code, if it has one. The last symbol's weight is left out.
fn describe(lengths: &Lengths) -> Option<Vec<u8>> {
    let longest = *lengths.iter().max()?;
    let weight = |&bits: &u8| if bits == 0 { 0 } else { longest + 1 - bits };
    let weights: Vec<_> =
        lengths[..lengths.iter().rposition(|&bits| bits > 0)?].iter().map(weight).collect();
    let direct = (weights.len() <= 128).then(|| {
        let pairs = weights.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0));
        [127 + weights.len() as u8].into_iter().chain(pairs).collect()
    });
    let coded = [MIN_LOG, MIN_LOG + 1].into_iter().filter_map(|log| code_weights(&weights, log));
    direct.into_iter().chain(coded).min_by_key(Vec::len)
}

/// The weights in FSE, with two states that take turns.
fn code_weights(weights: &[u8], log: u32) -> Option<Vec<u8>> {
    let mut counts = [0; MAX_BITS as usize + 1];
    weights.iter().for_each(|&weight| counts[usize::from(weight)] += 1);
    if weights.len() < 3 || counts.contains(&(weights.len() as u32)) {
        return None;
    }
    let distribution = Distribution::fit(&counts, log);
    let table = Table::new(&distribution);
    let mut out = vec![0];
    distribution.describe(&mut out);
    BitWriter::append(&mut out, 6 * weights.len() + 16, |bits| {
        let mut states = [0; 2];
        for (index, &weight) in weights.iter().enumerate().rev() {
            if index + 2 >= weights.len() {
                states[index % 2] = table.start(weight);
            } else {
                table.encode(&mut states[index % 2], weight, bits);
                bits.flush();
            }
        }
        table.finish(states[1], bits);
        table.finish(states[0], bits);
        bits.put(1, 1);
    });
    out[0] = u8::try_from(out.len() - 1).ok().filter(|&size| size < 128)?;
    Some(out)
}
