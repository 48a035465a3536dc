//! The codecs and filters of one block.

use std::sync::{LazyLock, Mutex};

use sarz::Codec;
use sarz::internals::codec::decode::ChunkDecoder;
use sarz::internals::codec::payload::{Label, read_table};
use sarz::internals::platform::append::{SLACK, Tail};
use sarz::internals::platform::cpu::Cpu;

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/reference/filter.rs"]
mod reference;

type Result<T> = std::result::Result<T, String>;

/// Kept between inputs, as a reader keeps them, with whatever a failure has left in them.
static DECODERS: LazyLock<Mutex<[ChunkDecoder; 2]>> =
    LazyLock::new(|| Mutex::new([Cpu::PORTABLE, Cpu::detect()].map(ChunkDecoder::new)));

/// The input is the length of the history (u8), that of a chunk (u16), its filter and its data.
/// The first also counts the segments of a column. Every CPU path must give the same result.
fn decoder(codec: Codec, input: &[u8]) {
    let [history, low, high, filter, data @ ..] = input else { return };
    // Short chunks let the slow codecs try many more inputs.
    let most = if codec == Codec::Fast { 1 << 16 } else { 1 << 12 };
    let (start, len) =
        (usize::from(*history), 1 + usize::from(u16::from_le_bytes([*low, *high])) % most);
    let mut payload =
        [&Label::default().entry(if codec == Codec::Bwt { start % 4 } else { data.len() }), data]
            .concat();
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

/// The input is a filter, a position (u32) and a block. Undoing must agree with the second decoder,
/// and give back what was filtered.
pub fn filters(input: &[u8]) {
    let [filter, a, b, c, d, block @ ..] = input else { return };
    let position = u32::from_le_bytes([*a, *b, *c, *d]) as usize % (1 << 28);
    let mut payload = [&Label::default().entry(block.len()), block].concat();
    payload[7] = *filter;
    let Ok(blocks) = read_table(&payload, Codec::Fast, position..position + block.len()) else {
        return;
    };
    let Some(label) = blocks.first().map(|block| block.label) else { return };
    let [mut undone, mut filtered] = [block.to_vec(), block.to_vec()];
    label.restore(&mut undone, position).unwrap();
    assert!(undone == reference::undo(*filter, block, position).unwrap());
    if label.filter.apply(&mut filtered, position) {
        label.restore(&mut filtered, position).unwrap();
    }
    assert!(filtered == block);
}
