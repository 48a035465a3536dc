//! Eight small numbers in one register.

#[cfg(not(target_arch = "x86_64"))]
pub use portable::Lanes;
#[cfg(target_arch = "x86_64")]
pub use sse2::Lanes;

/// The definition, which the vector version must match.
#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use std::array::from_fn;

    /// Eight numbers from zero to `i16::MAX`.
    #[derive(Clone, Copy, Default)]
    pub struct Lanes([i16; 8]);

    impl Lanes {
        /// Moves every number up a lane, and puts `value` in the first.
        pub fn push(self, value: i16) -> Self {
            Self(from_fn(|lane| if lane == 0 { value } else { self.0[lane - 1] }))
        }

        /// Adds to each number how far that of `others` falls short of `value`, if it does.
        pub fn add_shortfall(self, others: Self, value: i16) -> Self {
            Self(from_fn(|lane| self.0[lane].saturating_add((value - others.0[lane]).max(0))))
        }

        /// The least number, and the first lane that has it.
        pub fn least(self) -> (i16, usize) {
            self.0.into_iter().zip(0..).min().unwrap_or_default()
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    /// Eight numbers from zero to `i16::MAX`.
    #[derive(Clone, Copy)]
    pub struct Lanes(__m128i);

    impl Default for Lanes {
        fn default() -> Self {
            Self(bytemuck::Zeroable::zeroed())
        }
    }

    impl Lanes {
        /// Moves every number up a lane, and puts `value` in the first.
        #[inline(always)]
        pub fn push(self, value: i16) -> Self {
            // SAFETY: register operations of SSE2, which is part of the x86-64 baseline.
            Self(unsafe {
                _mm_or_si128(_mm_slli_si128::<2>(self.0), _mm_cvtsi32_si128((value as u16).into()))
            })
        }

        /// Adds to each number how far that of `others` falls short of `value`, if it does.
        #[inline(always)]
        pub fn add_shortfall(self, others: Self, value: i16) -> Self {
            // SAFETY: as in `push`.
            Self(unsafe { _mm_adds_epi16(self.0, _mm_subs_epu16(_mm_set1_epi16(value), others.0)) })
        }

        /// The least number, and the first lane that has it.
        #[inline(always)]
        pub fn least(self) -> (i16, usize) {
            // SAFETY: as in `push`.
            unsafe {
                let all = _mm_min_epi16(self.0, _mm_shuffle_epi32::<0x4e>(self.0));
                let all = _mm_min_epi16(all, _mm_shuffle_epi32::<0xb1>(all));
                let swapped = _mm_shufflehi_epi16::<0xb1>(_mm_shufflelo_epi16::<0xb1>(all));
                let all = _mm_min_epi16(all, swapped);
                let lanes = _mm_movemask_epi8(_mm_cmpeq_epi16(all, self.0));
                (_mm_cvtsi128_si32(all) as i16, lanes.trailing_zeros() as usize / 2)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn vector_lanes_equal_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut ours, mut theirs) =
            ([super::Lanes::default(); 2], [super::portable::Lanes::default(); 2]);
        for _ in 0..2000 {
            let [a, b, c] = [(); 3].map(|()| rng.i16(0..8) * 4681);
            ours = [ours[0].push(a), ours[1].push(b)];
            theirs = [theirs[0].push(a), theirs[1].push(b)];
            assert_eq!(
                ours[0].add_shortfall(ours[1], c).least(),
                theirs[0].add_shortfall(theirs[1], c).least()
            );
        }
    }
}
