//! Eight 32-bit words in one register, for loops that the compiler does not turn into good vector code.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use super::cpu::Cpu;

/// The words. Arithmetic wraps.
#[derive(Clone, Copy)]
pub struct Words {
    cpu: Cpu,
    lanes: Lanes,
}

#[cfg(target_arch = "x86_64")]
type Lanes = __m256i;
#[cfg(not(target_arch = "x86_64"))]
type Lanes = [u32; 8];

/// A method of two vectors: its name, its AVX2 instruction, and what it does to each pair of words.
macro_rules! lanewise {
    ($($(#[$doc:meta])* $name:ident, $avx2:ident, $each:expr;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name(self, other: Self) -> Self {
            #[cfg(target_arch = "x86_64")]
            if self.cpu.is_wide() {
                // SAFETY: a wide `Cpu` proves AVX2.
                return Self { lanes: unsafe { $avx2(self.lanes, other.lanes) }, ..self };
            }
            let (mut words, others) = (self.to_array(), other.to_array());
            for lane in 0..8 {
                words[lane] = $each(words[lane], others[lane]);
            }
            Self::load(self.cpu, &words)
        }
    )*};
}

impl Words {
    /// The first eight of `words`.
    #[inline(always)]
    pub fn load(cpu: Cpu, words: &[u32]) -> Self {
        Self { cpu, lanes: bytemuck::cast(*words.first_chunk::<8>().expect("there are eight")) }
    }

    /// Eight times `word`.
    #[inline(always)]
    pub fn splat(cpu: Cpu, word: u32) -> Self {
        #[cfg(target_arch = "x86_64")]
        if cpu.is_wide() {
            // SAFETY: a wide `Cpu` proves AVX2.
            return Self { cpu, lanes: unsafe { _mm256_set1_epi32(word as i32) } };
        }
        Self::load(cpu, &[word; 8])
    }

    /// Replaces the first eight of `words`.
    #[inline(always)]
    pub fn store(self, words: &mut [u32]) {
        words[..8].copy_from_slice(&self.to_array());
    }

    #[inline(always)]
    fn to_array(self) -> [u32; 8] {
        bytemuck::cast(self.lanes)
    }

    lanewise! {
        /// The sums.
        plus, _mm256_add_epi32, u32::wrapping_add;
        /// The bits that either has.
        or, _mm256_or_si256, |a, b| a | b;
        /// The lesser of each pair.
        min, _mm256_min_epu32, u32::min;
        /// The greater of each pair.
        max, _mm256_max_epu32, u32::max;
        /// Each shifted left by the other, which is below 32.
        shift_left, _mm256_sllv_epi32, |a, b| a << b;
        /// All ones where this is the greater as a signed number, and else zero.
        exceeds, _mm256_cmpgt_epi32, |a, b| u32::from(a as i32 > b as i32).wrapping_neg();
    }
}

#[cfg(test)]
mod tests {
    use super::{Cpu, Words};

    #[test]
    fn vector_words_equal_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let [a, b]: [[u32; 8]; 2] = [(); 2].map(|()| [(); 8].map(|()| rng.u32(..)));
            let shift = rng.u32(..32);
            let [best, portable] = [Cpu::detect(), Cpu::PORTABLE].map(|cpu| {
                let (a, b) = (Words::load(cpu, &a), Words::load(cpu, &b));
                let shifted = a.shift_left(Words::splat(cpu, shift));
                [a.plus(b), a.or(b), a.min(b), a.max(b), a.exceeds(b), shifted].map(Words::to_array)
            });
            assert_eq!(best, portable);
        }
    }
}
