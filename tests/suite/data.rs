//! Seeded inputs. Pinned sizes and fixtures depend on these bytes, so the generator is our own.

/// A small generator of random numbers (xorshift*).
pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1)
    }

    pub fn word(&mut self) -> u64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        self.0.wrapping_mul(0x2545_f491_4f6c_dd1d)
    }

    /// A number below `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        (((self.word() >> 32) * bound as u64) >> 32) as usize
    }

    /// A number below `bound` that is mostly small.
    pub fn skewed(&mut self, bound: usize) -> usize {
        let bits = self.below(bound.ilog2() as usize + 2);
        self.below(bound.min(1 << bits))
    }
}

/// Calls `more` until there are `len` bytes.
fn grow(len: usize, mut more: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < len {
        more(&mut bytes);
    }
    bytes.truncate(len);
    bytes
}

pub fn random(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = Rng::new(seed);
    grow(len, |bytes| bytes.extend(rng.word().to_le_bytes()))
}

/// Words of uneven frequency, each of which favours a few successors.
pub fn text(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = Rng::new(seed);
    let mut word =
        |_| (0..2 + rng.below(8)).map(|_| b"etaoinshrdlucmfwypvbgkqjxz"[rng.skewed(26)]).collect();
    let words: Vec<Vec<u8>> = (0..2000).map(&mut word).collect();
    let mut last = 0;
    grow(len, |bytes| {
        last =
            if rng.below(3) == 0 { rng.skewed(2000) } else { (last * 31 + rng.skewed(8)) % 2000 };
        bytes.extend(&words[last]);
        bytes.push(if rng.below(12) == 0 { b'\n' } else { b' ' });
    })
}

/// Four letters, with long and slightly mutated repeats.
pub fn dna(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = Rng::new(seed);
    grow(len, |bytes| {
        let from = rng.below(bytes.len() + 1);
        let copied = if rng.below(4) == 0 { (bytes.len() - from).min(2000) } else { 0 };
        for at in 0..2000 {
            let mutated = at >= copied || rng.below(80) == 0;
            bytes.push(if mutated { b"ACGT"[rng.below(4)] } else { bytes[from + at] });
        }
    })
}

/// Like x86 code: a few stock sequences, and calls to a few hundred targets.
pub fn code(len: usize, seed: u64) -> Vec<u8> {
    let (mut rng, stock) = (Rng::new(seed), random(600, seed));
    grow(len, |bytes| {
        bytes.extend(&stock[3 * rng.skewed(190)..][..3 + rng.below(9)]);
        let target = 4093 * rng.skewed(300) as u32;
        bytes.push(0xe8);
        bytes.extend(target.wrapping_sub(bytes.len() as u32 + 4).to_le_bytes());
    })
}

/// Two channels of 16-bit samples that drift.
pub fn samples(len: usize, seed: u64) -> Vec<u8> {
    let (mut rng, mut levels) = (Rng::new(seed), [0u16, 9000]);
    grow(len, |bytes| {
        for level in &mut levels {
            *level = level.wrapping_add(rng.below(15) as u16).wrapping_sub(5);
            bytes.extend(level.to_le_bytes());
        }
    })
}

/// Generated text: one page of definitions over and over, each time with another letter in its names.
pub fn generated(len: usize, seed: u64) -> Vec<u8> {
    let (mut rng, mut unit) = (Rng::new(seed), 0u8);
    let mut name = |_| {
        (0..4)
            .map(|_| ["TX", "RX", "CLOCK", "STATE", "ENABLE", "MASK"][rng.below(6)])
            .collect::<Vec<_>>()
            .join("_")
    };
    let names: Vec<String> = (0..300).map(&mut name).collect();
    grow(len, |bytes| {
        unit = (unit + 1) % 26;
        for name in &names {
            bytes.extend(
                format!("#define UNIT_{}_REGISTER_{name}\n", char::from(b'A' + unit)).bytes(),
            );
        }
    })
}

pub fn periodic(len: usize, period: usize) -> Vec<u8> {
    random(period, 5).into_iter().cycle().take(len).collect()
}

pub fn fibonacci(len: usize) -> Vec<u8> {
    let mut previous = 1;
    grow(len, |bytes| match bytes.len() {
        0 => bytes.extend(b"ab"),
        now => bytes.extend_from_within(..std::mem::replace(&mut previous, now)),
    })
}

/// Stretches of every kind, of uneven lengths.
pub fn mixed(len: usize, seed: u64) -> Vec<u8> {
    let mut rng = Rng::new(seed);
    grow(len, |bytes| {
        let (size, seed) = (1 + rng.below(len / 4 + 1), rng.word());
        bytes.extend(match rng.below(8) {
            0 => random(size, seed),
            1 => vec![seed as u8; size],
            2 => dna(size, seed),
            3 => code(size, seed),
            4 => samples(size, seed),
            5 => periodic(size, 1 + rng.skewed(300)),
            _ => text(size, seed),
        });
    })
}

/// Numbers of `width` bytes: the top ones of doubles or floats that are spread about zero.
pub fn weights(len: usize, width: usize) -> Vec<u8> {
    let mut rng = Rng::new(width as u64);
    let number = |_| {
        let value = (0..4).map(|_| rng.below(1 << 30) as f64).sum::<f64>() / 3e11 - 0.00715;
        if width == 8 {
            value.to_le_bytes().to_vec()
        } else {
            (value as f32).to_le_bytes()[4 - width..].to_vec()
        }
    };
    (0..len / width).flat_map(number).collect()
}

/// ARM64 code that calls a few functions and takes the pages of a few variables.
pub fn arm64(len: usize) -> Vec<u8> {
    let mut rng = Rng::new(3);
    let word = |at: u32| match rng.below(8) {
        0 => 0x9400_0000 | (rng.skewed(200) as u32 * 4099).wrapping_sub(at / 4) & 0x03ff_ffff,
        1 => {
            let pages = 9000 + rng.below(2) as u32 * 77 - at / 4096;
            0x9000_0000 | (pages & 3) << 29 | pages >> 2 << 5
        }
        _ => 0xaa00_03e0 + rng.below(3) as u32,
    };
    (0..len as u32).step_by(4).map(word).flat_map(u32::to_le_bytes).collect()
}
