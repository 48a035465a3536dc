//! Matches and the three recent distances.

use super::Result;

pub struct Recent(pub [usize; 3]);

impl Recent {
    pub const START: Recent = Recent([1, 2, 4]);

    /// Returns the distance of a match of this kind. Only kind 3 looks at `fresh`.
    pub fn take(&mut self, kind: usize, fresh: usize) -> usize {
        let [a, b, c] = self.0;
        self.0 = match kind {
            0 => [a, b, c],
            1 => [b, a, c],
            2 => [c, a, b],
            _ => [fresh, a, b],
        };
        self.0[0]
    }
}

/// The byte that lies `d` before the end of the output.
pub fn back(out: &[u8], d: usize) -> Result<u8> {
    must!(d >= 1 && d <= out.len());
    Ok(out[out.len() - d])
}

pub fn append_match(out: &mut Vec<u8>, len: usize, d: usize, end: usize) -> Result<()> {
    must!(out.len() + len <= end);
    for _ in 0..len {
        out.push(back(out, d)?);
    }
    Ok(())
}
