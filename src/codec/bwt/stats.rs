//! Counts what the model will meet in a column, to choose its spelling and where to cut it.

use super::model::{LONG_RUN, MAX_LENGTH};
use crate::entropy::Histogram;
use crate::entropy::prefix_code::{build_lengths, coded_bits};
use crate::entropy::weights::Weights;
use crate::runtime::par_map::par_map;

/// A column is counted, and may be cut, in pieces of this many bytes.
const PIECE: usize = 64 << 10;

/// The counts of a column, piece by piece.
pub struct ColumnStats(Vec<Piece>);

struct Piece {
    /// The bytes that differ from the one before. Only these are spelled.
    spelled: Histogram,
    /// How often the model decides whether a byte repeats.
    decisions: usize,
}

impl ColumnStats {
    pub fn of(column: &[u8]) -> Self {
        Self(par_map((0..column.len()).step_by(PIECE), |start| {
            let mut previous = start.checked_sub(1).map_or(0, |before| column[before]);
            let (mut piece, mut run) = (Piece { spelled: [0; 256], decisions: 0 }, 0);
            for &byte in &column[start..column.len().min(start + PIECE)] {
                piece.spelled[usize::from(byte)] += u32::from(byte != previous);
                run = std::hint::select_unpredictable(byte == previous, run + 1, 0);
                piece.decisions += usize::from(run < LONG_RUN);
                previous = byte;
            }
            piece
        }))
    }

    /// The lengths of the words that spell the column best.
    pub fn lengths(&self) -> Weights {
        let mut counts: Histogram =
            std::array::from_fn(|byte| self.0.iter().map(|piece| piece.spelled[byte]).sum());
        // A code needs two symbols.
        if counts.iter().filter(|&&count| count > 0).count() < 2 {
            counts[..2].iter_mut().for_each(|count| *count += 1);
        }
        let mut lengths = [0; 256];
        build_lengths(&counts, MAX_LENGTH, &mut lengths);
        lengths
    }

    /// The position before which lies half of the model's work. Halves of equal length can differ
    /// threefold in time, as runs are cheap and gather in some contexts.
    pub fn middle(&self, lengths: &Weights) -> usize {
        let mut total = 0;
        let add = |piece: &Piece| {
            total += piece.decisions + coded_bits(&piece.spelled, lengths);
            total
        };
        let ends: Vec<usize> = self.0.iter().map(add).collect();
        PIECE * ends.partition_point(|&end| end <= total / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_middle_halves_the_work_and_not_the_bytes() {
        let busy = (0..9 * PIECE).map(|at| (at % 251) as u8);
        let column: Vec<u8> = std::iter::repeat_n(7, 20 * PIECE).chain(busy).collect();
        let stats = ColumnStats::of(&column);
        assert_eq!(stats.middle(&stats.lengths()), 24 * PIECE);
    }
}
