//! The filter for floats with few distinct values, such as prices and readings that were rounded.
//!
//! Rounding to decimals leaves the low bytes of a float as random as ever, so planes cannot help. But a
//! block's distinct values make a short sorted list, and a number's rank in it moves as little as the
//! number does. The filter keeps that list and the steps between ranks; zeros fill the room that this
//! saves. Column stores call it dictionary encoding.

use crate::finder::hash_word;

/// A shorter block stays as it is.
const MIN_LEN: usize = 64;
/// The block ends in a byte for its [`Order`] and two that count its values.
const TRAILER: usize = 3;
/// Ranks have 16 bits.
const MAX_VALUES: usize = (1 << 16) - 1;

/// Where numbers start, and which of their bytes is the highest.
#[derive(Clone, Copy)]
struct Order {
    width: usize,
    skip: usize,
    is_big_endian: bool,
}

impl Order {
    /// The numbers of `block` as keys, in the high bits, that sort as floats do.
    fn keys(self, block: &[u8]) -> impl Iterator<Item = u64> {
        block[self.skip..].chunks_exact(self.width).map(move |bytes| {
            let word = match bytes.first_chunk() {
                Some(&all) => u64::from_le_bytes(all),
                None => crate::util::load32(bytes, 0).into(),
            };
            let number = if self.is_big_endian { word.swap_bytes() } else { word << self.unused() };
            (number ^ ((number as i64 >> 63) as u64 | 1 << 63)) >> self.unused() << self.unused()
        })
    }

    /// The bytes of the number with this `key`, and then any others.
    fn number(self, key: u64) -> [u8; 8] {
        let number = key ^ ((!key as i64 >> 63) as u64 | 1 << 63);
        if self.is_big_endian {
            number.to_be_bytes()
        } else {
            (number >> self.unused()).to_le_bytes()
        }
    }

    fn unused(self) -> usize {
        64 - 8 * self.width
    }

    /// The order in which the numbers in the middle of `block` differ least from their neighbours.
    fn guess(block: &[u8], width: usize) -> Self {
        let start = block.len() / 16 * 8;
        let sample = &block[start..block.len().min(start + 4096)];
        let roughness = |order: &Self| {
            let steps = order.keys(sample).zip(order.keys(sample).skip(1));
            steps.map(|(a, b)| 64 - a.abs_diff(b).leading_zeros()).sum::<u32>()
        };
        let order = |index| Self { width, skip: index / 2, is_big_endian: index % 2 == 1 };
        (0..2 * width).map(order).min_by_key(roughness).unwrap_or(order(0))
    }

    /// How many numbers a block of `len` bytes has, and how many values there is room for.
    fn counts(self, len: usize) -> (usize, usize) {
        let numbers = (len - self.skip) / self.width;
        (numbers, ((numbers * (self.width - 2) - TRAILER) / self.width).min(MAX_VALUES))
    }
}

/// Filters a `block` of numbers of `width` bytes, 4 or 8. Returns false, with the block unchanged, if it
/// has too many distinct values.
pub fn apply(block: &mut [u8], width: usize) -> bool {
    if block.len() < MIN_LEN {
        return false;
    }
    let order = Order::guess(block, width);
    let (count, room) = order.counts(block.len());
    let Some((values, ids)) = distinct(order.keys(block), room) else { return false };
    let mut sorted: Vec<(u64, u16)> = values.into_iter().zip(0..=u16::MAX).collect();
    sorted.sort_unstable();
    let mut ranks = vec![0; sorted.len()];
    for (&(_, id), rank) in sorted.iter().zip(0..=u16::MAX) {
        ranks[usize::from(id)] = rank;
    }

    let others = [&block[..order.skip], &block[order.skip + count * width..]].concat();
    block.fill(0);
    let (steps, rest) = block.split_at_mut(2 * count);
    let mut before = 0u16;
    for (index, id) in ids.into_iter().enumerate() {
        let rank = ranks[usize::from(id)];
        let step = rank.wrapping_sub(std::mem::replace(&mut before, rank)) as i16;
        [steps[index], steps[count + index]] = (step << 1 ^ step >> 15).to_le_bytes();
    }
    rest[..others.len()].copy_from_slice(&others);
    let (list, mut before) = (&mut rest[others.len()..], 0);
    for (index, &(key, _)) in sorted.iter().enumerate() {
        let gap = (key - std::mem::replace(&mut before, key)) >> order.unused();
        (0..width).for_each(|byte| list[byte * sorted.len() + index] = (gap >> (8 * byte)) as u8);
    }
    let [low, high] = (sorted.len() as u16).to_le_bytes();
    let end = list.len() - TRAILER;
    list[end..].copy_from_slice(&[
        order.skip as u8 | u8::from(order.is_big_endian) << 3,
        low,
        high,
    ]);
    true
}

/// The distinct `keys` in the order of their first use, if they are at most `most`, and the place of
/// each key among them.
fn distinct(keys: impl Iterator<Item = u64>, most: usize) -> Option<(Vec<u64>, Vec<u16>)> {
    const FREE: u16 = u16::MAX;
    /// Values that were made to collide count as too many.
    const MAX_PROBES: usize = 64;
    let bits = (4 * most).next_power_of_two().ilog2();
    let (mut slots, mut values, mut ids) = (vec![FREE; 1 << bits], Vec::new(), Vec::new());
    for key in keys {
        let first = (hash_word(key ^ key >> 32, 8) >> (64 - bits)) as usize;
        let mut probes = (first..first + MAX_PROBES).map(|slot| slot & ((1 << bits) - 1));
        let slot = probes
            .find(|&slot| values.get(usize::from(slots[slot])).is_none_or(|&it| it == key))?;
        if slots[slot] == FREE {
            if values.len() == most {
                return None;
            }
            slots[slot] = values.len() as u16;
            values.push(key);
        }
        ids.push(slots[slot]);
    }
    Some((values, ids))
}

/// Undoes [`apply`]. Any `filtered` bytes give some block.
pub fn undo(filtered: &[u8], block: &mut [u8], width: usize) {
    let Some((body, &[flags, low, high])) =
        filtered.split_last_chunk::<TRAILER>().filter(|_| filtered.len() >= MIN_LEN)
    else {
        return block.copy_from_slice(filtered);
    };
    let order = Order { width, skip: usize::from(flags) % width, is_big_endian: flags & 8 != 0 };
    let (count, room) = order.counts(block.len());
    let (steps, rest) = body.split_at(2 * count);
    let (others, list) = rest.split_at(block.len() - count * width);
    let (listed, mut key) = (usize::from(u16::from_le_bytes([low, high])).min(room), 0u64);
    let value = |index: usize| {
        let gap =
            (0..width).rev().fold(0, |gap, byte| gap << 8 | u64::from(list[byte * listed + index]));
        key = key.wrapping_add(gap << order.unused());
        order.number(key)
    };
    let values: Vec<[u8; 8]> = (0..listed).map(value).collect();

    let (head, rest) = block.split_at_mut(order.skip);
    let (numbers, tail) = rest.split_at_mut(count * width);
    head.copy_from_slice(&others[..order.skip]);
    tail.copy_from_slice(&others[order.skip..]);
    match width {
        4 => look_up::<4>(steps, &values, numbers.as_chunks_mut().0),
        _ => look_up::<8>(steps, &values, numbers.as_chunks_mut().0),
    }
}

/// Fills `numbers` with the `values` that the two planes of `steps` lead to. Beyond those lie zeros.
fn look_up<const WIDTH: usize>(steps: &[u8], values: &[[u8; 8]], numbers: &mut [[u8; WIDTH]]) {
    let ((low, high), mut rank) = (steps.split_at(numbers.len()), 0u16);
    for (number, (&low, &high)) in numbers.iter_mut().zip(low.iter().zip(high)) {
        let step = u16::from_le_bytes([low, high]);
        rank = rank.wrapping_add(step >> 1 ^ (step & 1).wrapping_neg());
        number.copy_from_slice(&values.get(usize::from(rank)).unwrap_or(&[0; 8])[..WIDTH]);
    }
}
