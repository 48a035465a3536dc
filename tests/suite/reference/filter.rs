//! The filters of blocks.

use super::Result;

/// The bytes before an operand that filter 2 takes as relative to the instruction.
pub const OPCODES: [u8; 17] = [
    0x10, 0x11, 0x28, 0x39, 0x3B, 0x6F, 0x80, 0x81, 0x82, 0x83, 0x89, 0x8B, 0x8D, 0x8F, 0xC6, 0xC7,
    0xFF,
];

/// The first format that has `filter`.
pub fn format(filter: u8) -> u8 {
    match filter {
        0 | 1 | 32..=63 => 1,
        10..=31 | 64..=120 => 3,
        _ => 2,
    }
}

/// Undoes the filter of a block that starts at byte `p` of its member.
pub fn undo(filter: u8, block: &[u8], p: usize) -> Result<Vec<u8>> {
    let mut x = block.to_vec();
    match filter {
        0 => {}
        1 => undo_x86_calls(&mut x, p),
        2 => undo_x86_operands(&mut x, p),
        4..=9 => {
            let w = 1 << (filter / 2 - 1);
            let m = x.len() / w;
            for i in 0..m * w {
                x[i] = block[i % w * m + i / w];
            }
            if filter % 2 == 1 {
                undo_delta(&mut x[..m * w], w);
            }
        }
        10 | 11 if x.len() >= 64 => undo_ranks(block, &mut x, usize::from(filter - 9) * 4),
        10 | 11 => {}
        12..=31 => undo_samples(block, &mut x, usize::from(filter - 12)),
        64..=120 => undo_samples(block, &mut x, usize::from(filter - 44)),
        32..=63 => undo_delta(&mut x, usize::from(filter - 31)),
        128.. => undo_arm64(&mut x, p + usize::from(filter - 128) / 4 * 128, (filter % 4).into()),
        _ => return Err(format!("unknown filter {filter}")),
    }
    Ok(x)
}

fn undo_delta(x: &mut [u8], s: usize) {
    for i in s..x.len() {
        x[i] = x[i].wrapping_add(x[i - s]);
    }
}

/// The signed number that `v` stands for, modulo 2^128.
fn signed(v: u128) -> u128 {
    if v.is_multiple_of(2) { v / 2 } else { v.div_ceil(2).wrapping_neg() }
}

/// Writes the low bytes of `v` to all of `to`.
fn put(v: u128, is_big_endian: bool, to: &mut [u8]) {
    to.copy_from_slice(&v.to_le_bytes()[..to.len()]);
    if is_big_endian {
        to.reverse();
    }
}

/// The number whose `w` bytes, lowest first, lie `stride` apart from `first` on.
fn spread_number(x: &[u8], first: usize, stride: usize, w: usize) -> u128 {
    (0..w).map(|k| u128::from(x[first + k * stride]) << (8 * k)).sum()
}

fn undo_ranks(x: &[u8], out: &mut [u8], w: usize) {
    let n = x.len();
    let (k, is_big_endian) = (usize::from(x[n - 3]) % w, x[n - 3] & 8 != 0);
    let m = (n - k) / w;
    let count = (spread_number(x, n - 2, 1, 2) as usize).min((m * (w - 2) - 3) / w);
    let others = &x[2 * m..][..n - m * w];
    let (top, mut key, mut values) = (1u128 << (8 * w - 1), 0, Vec::new());
    for j in 0..count {
        key = (key + spread_number(x, 2 * m + others.len() + j, count, w)) % (2 * top);
        values.push(if key >= top { key - top } else { 2 * top - 1 - key });
    }
    out[..k].copy_from_slice(&others[..k]);
    out[k + m * w..].copy_from_slice(&others[k..]);
    let mut rank = 0u128;
    for j in 0..m {
        rank = rank.wrapping_add(signed(spread_number(x, j, m, 2))) % 65_536;
        let value = values.get(rank as usize).copied().unwrap_or(0);
        put(value, is_big_endian, &mut out[k + j * w..][..w]);
    }
}

fn undo_samples(x: &[u8], out: &mut [u8], layout: usize) {
    // The first layout, the bytes in a sample, the channels and the byte orders.
    let rows = [
        (0, 1, 3, 1),
        (3, 1, 4, 1),
        (7, 2, 1, 2),
        (15, 2, 2, 2),
        (31, 2, 3, 2),
        (43, 3, 1, 1),
        (49, 3, 2, 1),
        (61, 4, 1, 2),
    ];
    let (first, w, channels, orders) = rows.into_iter().rfind(|row| row.0 <= layout).unwrap();
    let (v, f) = (layout - first, w * channels);
    let (k, is_big_endian, is_linear) =
        ((v % f).min(x.len()), v / f % orders == 1, v / f / orders == 1);
    let m = (x.len() - k) / (w * channels);
    let (mut last, mut slope) = ([0u128; 4], [0u128; 4]);
    for j in 0..m {
        let mut error = 0u128;
        for c in 0..channels {
            error = error.wrapping_add(signed(spread_number(x, k + c * w * m + j, m, w)));
            let sample = last[c].wrapping_add(slope[c]).wrapping_add(error);
            if is_linear {
                slope[c] = sample.wrapping_sub(last[c]);
            }
            last[c] = sample;
            put(sample, is_big_endian, &mut out[k + (j * channels + c) * w..][..w]);
        }
    }
}

fn undo_x86_calls(x: &mut [u8], p: usize) {
    let mut i = 0;
    while i + 5 <= x.len() {
        if x[i] != 0xE8 {
            i += 1;
        } else if x[i + 4] != 0 && x[i + 4] != 255 {
            i += 4;
        } else {
            let v = u32::from_be_bytes([x[i + 4] & 1, x[i + 1], x[i + 2], x[i + 3]]);
            let v = v.wrapping_sub((p + i + 1) as u32) % (1 << 25);
            x[i + 1..i + 4].copy_from_slice(&v.to_le_bytes()[..3]);
            x[i + 4] = if v >= 1 << 24 { 255 } else { 0 };
            i += 5;
        }
    }
}

fn undo_x86_operands(x: &mut [u8], p: usize) {
    let mut free = 0;
    for i in 0..x.len().saturating_sub(4) {
        let b = if i == 0 { 0 } else { x[i - 1] };
        let short = x[i] == 0xE8 || x[i] == 0xE9;
        let long = (x[i] & 0xC7 == 5 && OPCODES.contains(&b)) || (x[i] & 0xF0 == 0x80 && b == 0x0F);
        if (short && i >= free) || (long && i > free) {
            if (4..=251).contains(&x[i + 4]) {
                free = i + 4;
            } else {
                let v = u32::from_be_bytes([x[i + 4], x[i + 1], x[i + 2], x[i + 3]]);
                let v = sign_extended(v.wrapping_sub((p + i + 1) as u32), 27);
                x[i + 1..i + 5].copy_from_slice(&v.to_le_bytes());
                free = i + 5;
            }
        }
    }
}

/// Here the block's first byte has the address `origin`.
fn undo_arm64(x: &mut [u8], origin: usize, f: usize) {
    for i in (f..x.len().saturating_sub(3)).step_by(4) {
        let mut v = u32::from_le_bytes([x[i], x[i + 1], x[i + 2], x[i + 3]]);
        let a = (origin + i) as u32;
        if v >> 26 == 0x25 {
            v = (0x25 << 26) + v.wrapping_sub(a / 4) % (1 << 26);
        } else if v & 0x9F00_0000 == 0x9000_0000 {
            let g = (v >> 29) % 4 + 4 * ((v >> 5) % (1 << 19));
            if matches!(g >> 17, 0 | 15) {
                let g = sign_extended(g.wrapping_sub(a / 4096), 18) % (1 << 21);
                v = (v & 0x9F00_001F) + ((g % 4) << 29) + ((g / 4) << 5);
            }
        }
        x[i..i + 4].copy_from_slice(&v.to_le_bytes());
    }
}

/// The low `n` bits of `v`, with the top one of them copied to all above.
fn sign_extended(v: u32, n: u32) -> u32 {
    ((v << (32 - n)) as i32 >> (32 - n)) as u32
}
