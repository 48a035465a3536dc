//! The sequences section of a block.

use super::fse::{Distribution, MIN_LOG, Table};
use super::items::{Item, LENGTH, OFFSET, RUN};
use crate::entropy::bits::BitWriter;

/// The distributions that need no description, for runs, offsets and lengths.
#[rustfmt::skip]
const PREDEFINED: [Distribution; 3] = [
    Distribution::new(6, &[
        4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2, 1, 1, 1, 1, 1,
        -1, -1, -1, -1,
    ]),
    Distribution::new(5, &[
        1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1,
    ]),
    Distribution::new(6, &[
        1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
        1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1,
    ]),
];
const MAX_LOGS: [u32; 3] = [9, 8, 9];

/// The distributions that the decoder has, as far as that is known.
pub type Previous = [Option<Distribution>; 3];

/// A way to give the decoder a table.
struct Choice {
    mode: u8,
    distribution: Distribution,
    description: Vec<u8>,
}

/// The cheapest table for `counts`. Unless it is `hasty`, it tries every size.
fn choose(kind: usize, counts: &[u32], previous: Option<Distribution>, hasty: bool) -> Choice {
    let known = |mode, distribution| Choice { mode, distribution, description: Vec::new() };
    let mut choices = vec![known(0, PREDEFINED[kind])];
    choices.extend(previous.map(|distribution| known(3, distribution)));
    let used: Vec<_> = (0..counts.len()).filter(|&symbol| counts[symbol] > 0).collect();
    if let [symbol] = used[..] {
        choices.push(Choice {
            mode: 1,
            distribution: Distribution::single(symbol),
            description: vec![symbol as u8],
        });
    } else {
        let least = used.len().next_power_of_two().ilog2().max(MIN_LOG);
        let most = counts.iter().sum::<u32>().ilog2().clamp(least, MAX_LOGS[kind]);
        for log in if hasty { most } else { least.max(most - 2) }..=most {
            let mut choice = known(2, Distribution::fit(&counts[..=used[used.len() - 1]], log));
            choice.distribution.describe(&mut choice.description);
            choices.push(choice);
        }
    }
    let bits = |choice: &Choice| {
        choice
            .distribution
            .bits(counts)
            .map_or(u64::MAX, |bits| bits + 8 * choice.description.len() as u64)
    };
    choices.into_iter().min_by_key(bits).expect("there is a choice")
}

/// Appends the section for `items`, whose symbols have these `counts`. Returns the bits of its offsets.
#[inline(always)]
pub fn write(
    items: &[Item],
    counts: &[[u32; 64]; 3],
    previous: &mut Previous,
    hasty: bool,
    out: &mut Vec<u8>,
) -> u64 {
    match items.len() {
        count @ 0..128 => out.push(count as u8),
        count @ 128..0x7f00 => out.extend_from_slice(&(0x8000 | count as u16).to_be_bytes()),
        count => {
            out.push(255);
            out.extend_from_slice(&((count - 0x7f00) as u16).to_le_bytes());
        }
    }
    let Some((last, earlier)) = items.split_last() else { return 0 };
    let choices =
        [RUN, OFFSET, LENGTH].map(|kind| choose(kind, &counts[kind], previous[kind], hasty));
    out.push(choices[RUN].mode << 6 | choices[OFFSET].mode << 4 | choices[LENGTH].mode << 2);
    choices.iter().for_each(|choice| out.extend_from_slice(&choice.description));
    *previous = choices.each_ref().map(|choice| Some(choice.distribution));
    let tables = choices.each_ref().map(|choice| Table::new(&choice.distribution));
    BitWriter::append(
        out,
        88 * items.len() + 32,
        #[inline(always)]
        |bits| {
            let mut states =
                [RUN, OFFSET, LENGTH].map(|kind| tables[kind].start(last.symbols[kind]));
            put_extra_bits(last, bits);
            for item in earlier.iter().rev() {
                for kind in [OFFSET, LENGTH, RUN] {
                    tables[kind].encode(&mut states[kind], item.symbols[kind], bits);
                }
                put_extra_bits(item, bits);
            }
            for kind in [LENGTH, OFFSET, RUN] {
                tables[kind].finish(states[kind], bits);
            }
            bits.put(1, 1);
        },
    );
    let extra: u64 = (0..).zip(counts[OFFSET]).map(|(bits, count)| bits * u64::from(count)).sum();
    extra + choices[OFFSET].distribution.bits(&counts[OFFSET]).unwrap_or(0)
}

/// Writes the extra bits of `item`, after up to 26 bits of states.
#[inline(always)]
fn put_extra_bits(item: &Item, bits: &mut BitWriter) {
    let (count, offset_count) = (item.extra_count.into(), item.symbols[OFFSET].into());
    if count + offset_count > 30 {
        bits.flush();
        bits.put(item.extra.into(), count);
        bits.put(item.offset.into(), offset_count);
    } else {
        bits.put((item.extra | item.offset << count).into(), count + offset_count);
    }
}
