//! Eight small numbers in one register.

use super::cpu::Cpu;

/// The latest eight numbers of a series, the oldest first.
#[derive(Default)]
pub struct Lanes([u16; 8]);

impl Lanes {
    /// Continues the series with the least sum of a number and its toll. Returns the first lane
    /// that has this sum.
    #[inline(always)]
    pub fn push_least(&mut self, cpu: Cpu, tolls: [u16; 8]) -> u8 {
        #[cfg(target_arch = "x86_64")]
        if cpu.is_wide() {
            use bytemuck::cast;
            use std::arch::x86_64::*;
            // SAFETY: a wide `Cpu` proves AVX2, which includes SSE4.1.
            return unsafe {
                let least = _mm_minpos_epu16(_mm_adds_epu16(cast(self.0), cast(tolls)));
                self.0 = cast(_mm_alignr_epi8::<2>(least, cast(self.0)));
                _mm_extract_epi8::<2>(least) as u8
            };
        }
        #[cfg(target_arch = "aarch64")]
        if cpu.is_wide() {
            use bytemuck::cast;
            use std::arch::aarch64::*;
            // SAFETY: register operations of NEON, which is part of the ARM64 baseline.
            return unsafe {
                let sums = vqaddq_u16(cast(self.0), cast(tolls));
                let least = vdupq_n_u16(vminvq_u16(sums));
                self.0 = cast(vextq_u16::<1>(cast(self.0), least));
                (cast::<_, u64>(vmovn_u16(vceqq_u16(sums, least))).trailing_zeros() / 8) as u8
            };
        }
        let _ = cpu;
        let key =
            |lane: usize| u32::from(self.0[lane].saturating_add(tolls[lane])) << 8 | lane as u32;
        let least = (0..8).map(key).min().unwrap_or_default();
        self.0 =
            std::array::from_fn(|lane| *self.0.get(lane + 1).unwrap_or(&((least >> 8) as u16)));
        least as u8
    }
}

#[cfg(test)]
mod tests {
    use super::{Cpu, Lanes};

    #[test]
    fn vector_lanes_equal_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        for step in [1, 50, 9000] {
            let (mut best, mut portable) = <(Lanes, Lanes)>::default();
            for _ in 0..1000 {
                let tolls = std::array::from_fn(|_| rng.u16(0..8) * step);
                let lane = best.push_least(Cpu::detect(), tolls);
                assert_eq!((lane, best.0), (portable.push_least(Cpu::PORTABLE, tolls), portable.0));
            }
        }
    }
}
