//! Entropy coding: bits, Huffman codes, ANS and a binary range coder.

mod ans;
pub mod bits;
pub mod cost;
mod huffman;
pub mod mixing;
pub mod prefix_code;
pub mod range;
pub mod stream;
pub mod weights;

/// How often each byte value occurs.
pub type Histogram = [u32; 256];

/// Counts the values of `bytes`.
pub fn histogram(bytes: &[u8]) -> Histogram {
    // Four tables, so that a run of one value does not wait on its own counter.
    let mut tables = [[0; 256]; 4];
    let (groups, rest) = bytes.as_chunks::<8>();
    for group in groups {
        for (lane, &byte) in group.iter().enumerate() {
            tables[lane % 4][usize::from(byte)] += 1;
        }
    }
    for &byte in rest {
        tables[0][usize::from(byte)] += 1;
    }
    std::array::from_fn(|value| tables.iter().map(|table| table[value]).sum())
}
