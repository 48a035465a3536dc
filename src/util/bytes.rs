//! Little-endian loads, variable-length integers and string comparison.

use crate::error::{Error, Result, require};
use crate::platform::cpu::equal_bytes;

/// The `N` bytes at `at`.
#[inline(always)]
pub fn array<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    // One comparison with a bound that loops can keep, where slicing would make two.
    assert!(at < bytes.len().saturating_sub(N - 1));
    // SAFETY: the `N` bytes from `at` on lie within `bytes`.
    unsafe { &*bytes.as_ptr().add(at).cast() }
}

/// The `N` bytes at `at`, to change.
#[inline(always)]
pub fn array_mut<const N: usize>(bytes: &mut [u8], at: usize) -> &mut [u8; N] {
    assert!(at < bytes.len().saturating_sub(N - 1));
    // SAFETY: the `N` bytes from `at` on lie within `bytes`.
    unsafe { &mut *bytes.as_mut_ptr().add(at).cast() }
}

/// The four bytes at `at`.
#[inline(always)]
pub fn load32(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(*array(bytes, at))
}

/// The eight bytes at `at`.
#[inline(always)]
pub fn load64(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*array(bytes, at))
}

/// The eight bytes at `at`, with zeros for any that lie past the end.
#[inline(always)]
pub fn load64_padded(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn near_end(rest: &[u8]) -> u64 {
        rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    if at + 8 <= bytes.len() { load64(bytes, at) } else { near_end(&bytes[at.min(bytes.len())..]) }
}

/// How many bytes agree from `a` and from `b` on, up to `limit`. Both strings must have `limit`
/// bytes left.
#[inline(always)]
pub fn common_prefix(text: &[u8], a: usize, b: usize, limit: usize) -> usize {
    #[cold]
    fn near_end(a: &[u8], b: &[u8]) -> usize {
        a.iter().zip(b).take_while(|(a, b)| a == b).count()
    }
    let (mut len, vectors_end) = (0, text.len().saturating_sub(15));
    while a + len < vectors_end && b + len < vectors_end {
        let differ = equal_bytes(array(text, a + len), array(text, b + len)) ^ 0xffff;
        if differ != 0 {
            return limit.min(len + differ.trailing_zeros() as usize);
        }
        len += 16;
        if len >= limit {
            return limit;
        }
    }
    len + near_end(&text[a + len..a + limit], &text[b + len..b + limit])
}

/// Bit `i` of the result is set where the bytes at `a + i` and `b + i` agree.
#[inline(always)]
pub fn equal_32(text: &[u8], a: usize, b: usize) -> u32 {
    equal_arrays(array(text, a), array(text, b))
}

/// Bit `i` of the result is set where `a[i] == b[i]`.
#[inline(always)]
pub fn equal_arrays(a: &[u8; 32], b: &[u8; 32]) -> u32 {
    equal_bytes(array(a, 0), array(b, 0)) | equal_bytes(array(a, 16), array(b, 16)) << 16
}

/// Where the first zero in `bytes` is. It is found without a loop if it is near.
#[inline(always)]
pub fn first_zero(bytes: &[u8]) -> Option<usize> {
    match (bytes.len() >= 32).then(|| [0, 16].map(|at| equal_bytes(array(bytes, at), &[0; 16]))) {
        Some([low, high]) if low | high != 0 => Some((low | high << 16).trailing_zeros() as usize),
        _ => bytes.iter().position(|&byte| byte == 0),
    }
}

/// Appends `value` seven bits to a byte, low bits first.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends `bytes` behind their length.
pub fn put_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Folds the sign of `value` into its lowest bit.
pub fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

/// Undoes [`zigzag`].
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Takes fields from the front of untrusted bytes.
#[derive(Clone, Copy)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    /// The next `len` bytes.
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(|| Error::damaged("a field runs past the end"))
    }

    /// The next byte.
    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A number written by [`put_varint`].
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                require(shift < 63 || byte < 2, "a number has more than 64 bits")?;
                return Ok(value);
            }
        }
        Err(Error::damaged("a number has more than 64 bits"))
    }

    /// A variable-length number that may not exceed `max`.
    #[inline]
    pub fn bounded(&mut self, max: usize) -> Result<usize> {
        let value = self.varint()?;
        require(value <= max as u64, "a number is over its limit")?;
        Ok(value as usize)
    }

    /// Bytes written by [`put_counted`].
    #[inline]
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let len = self.bounded(usize::MAX)?;
        self.take(len)
    }
}
