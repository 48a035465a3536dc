//! Run-time choice of instruction set, and cache hints.

use std::sync::OnceLock;

/// The numbers of each mask's set bits, and then zeros.
pub static SET_BITS: [[u8; 8]; 256] = {
    let (mut table, mut mask) = ([[0; 8]; 256], 0);
    while mask < 256 {
        let (mut rest, mut count) = (mask as u8, 0);
        while rest != 0 {
            table[mask][count] = rest.trailing_zeros() as u8;
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        mask += 1;
    }
    table
};

/// The instructions that hot loops may use. Holding a wide `Cpu` proves that the machine has
/// AVX2, BMI1, BMI2, LZCNT and POPCNT, or on ARM64 NEON. The choice never changes a byte of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu {
    wide: bool,
}

impl Cpu {
    /// The baseline of the compilation target.
    #[cfg(feature = "internals")]
    pub const PORTABLE: Self = Self { wide: false };

    /// The best this machine offers, unless `SARZ_CPU=portable` is set.
    pub fn detect() -> Self {
        static BEST: OnceLock<Cpu> = OnceLock::new();
        *BEST.get_or_init(|| {
            let masked = std::env::var_os("SARZ_CPU").is_some_and(|name| name == "portable");
            Self { wide: !masked && has_wide() }
        })
    }

    /// Whether the vector paths may be used.
    #[inline(always)]
    pub fn is_wide(self) -> bool {
        self.wide
    }

    /// Runs `body` compiled for this instruction set. Only code inlined into it benefits, so the
    /// closure and the functions it calls are marked `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, body: impl FnOnce() -> R) -> R {
        self.run_known(
            #[inline(always)]
            |_| body(),
        )
    }

    /// The same for a `body` that asks which set it has. The compiler knows the answer.
    #[inline(always)]
    pub fn run_known<R>(self, body: impl FnOnce(Self) -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if self.wide {
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
            #[inline(never)]
            fn wide<R>(body: impl FnOnce(Cpu) -> R) -> R {
                body(Cpu { wide: true })
            }
            // SAFETY: `wide` is only set after `has_wide` found every one of these features.
            return unsafe { wide(body) };
        }
        #[inline(never)]
        fn portable<R>(cpu: Cpu, body: impl FnOnce(Cpu) -> R) -> R {
            body(Cpu { wide: cpu.wide && !cfg!(target_arch = "x86_64") })
        }
        portable(self, body)
    }

    /// A function that keeps the low `BITS` of a word in one instruction, where a mask takes two.
    #[inline(always)]
    pub fn bit_cutter<const BITS: u32>(self) -> Option<impl Fn(u64) -> usize> {
        // Given the number, the compiler would go back to a mask.
        let count = std::hint::black_box(BITS);
        (self.wide && cfg!(target_arch = "x86_64")).then_some(move |word: u64| {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `wide` proves BMI2, and `count` is `BITS`.
            unsafe {
                let low = std::arch::x86_64::_bzhi_u64(word, count);
                std::hint::assert_unchecked(low < 1 << BITS);
                low as usize
            }
            #[cfg(not(target_arch = "x86_64"))]
            {
                word as usize % (1 << count)
            }
        })
    }

    /// The `bytes` whose bits are set in `mask`, in order, and then any others.
    #[inline(always)]
    pub fn pick(self, bytes: [u8; 8], mask: u8) -> [u8; 8] {
        let lanes = SET_BITS[usize::from(mask)];
        #[cfg(target_arch = "x86_64")]
        if self.wide {
            use bytemuck::cast;
            let [bytes, lanes] = [bytes, lanes].map(|low| cast([low, [0; 8]]));
            // SAFETY: `wide` proves AVX2, which includes SSSE3.
            let picked = unsafe { std::arch::x86_64::_mm_shuffle_epi8(bytes, lanes) };
            return cast::<_, [[u8; 8]; 2]>(picked)[0];
        }
        #[cfg(target_arch = "aarch64")]
        if self.wide {
            use bytemuck::cast;
            // SAFETY: a register operation of NEON, which is part of the ARM64 baseline.
            return cast(unsafe { std::arch::aarch64::vtbl1_u8(cast(bytes), cast(lanes)) });
        }
        lanes.map(|lane| bytes[usize::from(lane) % 8])
    }
}

#[cfg(target_arch = "x86_64")]
fn has_wide() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

#[cfg(not(target_arch = "x86_64"))]
fn has_wide() -> bool {
    cfg!(all(target_arch = "aarch64", target_endian = "little"))
}

/// Asks for `items[index]` to be brought into the cache. Any index is harmless.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    prefetch_address(items.as_ptr().wrapping_add(index).cast());
}

/// Asks for an address to be brought into the cache. Any address is harmless.
#[inline(always)]
#[allow(clippy::not_unsafe_ptr_arg_deref, reason = "a prefetch reads nothing")]
pub fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch neither faults nor reads, and SSE is part of the x86-64 baseline.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither faults nor reads.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
    let _ = address;
}

/// Bit `i` of the result is set where `a[i] == b[i]`.
#[inline(always)]
pub fn equal_bytes(a: &[u8; 16], b: &[u8; 16]) -> u32 {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_movemask_epi8};
        // SAFETY: register operations of SSE2, which is part of the x86-64 baseline.
        unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(bytemuck::cast(*a), bytemuck::cast(*b))) as u32 }
    }
    #[cfg(target_arch = "aarch64")]
    {
        use bytemuck::cast;
        use std::arch::aarch64::*;
        let weights: uint8x16_t = cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]);
        // SAFETY: register operations of NEON, which is part of the ARM64 baseline.
        unsafe {
            let bits = vandq_u8(vceqq_u8(cast(*a), cast(*b)), weights);
            vaddvq_u16(vreinterpretq_u16_u8(vzip1q_u8(bits, vextq_u8::<8>(bits, bits)))).into()
        }
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    equal_bytes_portable(a, b)
}

#[cfg(any(test, not(any(target_arch = "x86_64", target_arch = "aarch64"))))]
#[inline(always)]
fn equal_bytes_portable(a: &[u8; 16], b: &[u8; 16]) -> u32 {
    (0..16).fold(0, |mask, i| mask | u32::from(a[i] == b[i]) << i)
}

#[cfg(test)]
mod tests {
    #[test]
    fn vector_comparison_equals_the_portable_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let [a, b] = [(); 2].map(|()| std::array::from_fn(|_| rng.u8(..3) * 127));
            assert_eq!(super::equal_bytes(&a, &b), super::equal_bytes_portable(&a, &b));
        }
    }
}
