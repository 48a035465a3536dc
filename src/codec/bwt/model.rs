//! The model for a block-sorted column. Its one method serves both directions.
//!
//! Most bytes repeat the one before, so that is asked first. Any other byte is spelled by its word
//! in a prefix code, which takes half the decisions that eight plain bits would. Each decision mixes
//! several contexts.

use crate::entropy::mixing::decide;
use crate::entropy::prefix_code::build_codes;
use crate::entropy::range::Coder;
use crate::entropy::weights::Weights;
use crate::error::{Result, require};

/// The longest code word.
pub const MAX_LENGTH: u8 = 15;
/// After this many repeats, the rest of a run is coded as a number.
pub const LONG_RUN: usize = 64;

/// How slowly each weight of a decision learns. Those that a history picks are shared by many
/// decisions and learn slowly; those of a byte follow the local statistics.
const REPEAT_RATES: [u32; 5] = [7, 7, 7, 6, 4];
const BYTE_RATES: [u32; 7] = [7, 7, 7, 7, 5, 5, 5];

/// A complete prefix code as a tree. Inner nodes are numbered from zero, the root.
pub struct Spelling {
    /// A child is an inner node, or 256 plus a byte.
    children: [[u16; 2]; 256],
    /// Each byte's word, first decision lowest.
    words: [u16; 256],
}

impl Spelling {
    /// The tree of the canonical code with these lengths.
    pub fn new(lengths: &Weights) -> Result<Self> {
        let used = || lengths.iter().enumerate().filter(|(_, length)| **length > 0);
        let space: u32 = used().map(|(_, length)| 1 << (MAX_LENGTH - length)).sum();
        require(space == 1 << MAX_LENGTH, "a prefix code is not complete")?;
        let (mut tree, mut nodes) = (Self { children: [[0; 2]; 256], words: [0; 256] }, 1);
        build_codes(lengths, &mut tree.words);
        for (byte, &length) in used() {
            let mut node = 0;
            for depth in 0..length {
                let child = &mut tree.children[node][usize::from(tree.words[byte] >> depth & 1)];
                if depth + 1 == length {
                    *child = 256 + byte as u16;
                } else if *child == 0 {
                    (*child, nodes) = (nodes, nodes + 1);
                }
                node = usize::from(*child);
            }
        }
        Ok(tree)
    }
}

/// A weight, and the last decisions made in its context, the latest lowest.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Slot {
    weight: i32,
    history: u32,
}

impl Slot {
    #[inline(always)]
    fn recent(&self, bits: u32) -> usize {
        (self.history & ((1 << bits) - 1)) as usize
    }

    #[inline(always)]
    fn note(&mut self, bit: bool) {
        self.history = self.history << 1 | u32::from(bit);
    }
}

/// All the weights, which start at zero.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Model {
    repeat_by_byte: [Slot; 256],
    repeat_by_byte_history: [[i32; 4]; 1024],
    repeat_by_pair: [[i32; 256]; 256],
    repeat_by_last_run: [[[i32; 16]; 16]; 4],
    repeat_by_share: [[[i32; 9]; 16]; 33],
    by_counts: [[i32; 17]; 33],
    run_width: [i32; 32],
    run_bits: [[i32; 32]; 32],
    by_node: [Slot; 256],
    by_first: [[Slot; 256]; 256],
    by_second: [[i32; 256]; 256],
    by_history: [[i32; 3]; 4096],
    by_first_history: [[i32; 8]; 256],
    by_recency: [[i32; 81]; 64],
}

/// The class of a run length: exact up to 7, then two to an octave.
#[inline(always)]
fn run_class(run: usize) -> usize {
    static CLASSES: [u8; LONG_RUN + 1] = {
        let (mut table, mut run) = ([0; LONG_RUN + 1], 0usize);
        while run <= LONG_RUN {
            let log = (run | 4).ilog2() as usize;
            table[run] = if run < 8 { run } else { 2 * log + (run >> (log - 1)) } as u8;
            run += 1;
        }
        table
    };
    usize::from(CLASSES[run.min(LONG_RUN)]) % 16
}

/// The column that is read or written.
pub trait Column {
    /// Its length.
    fn size(&self) -> usize;
    /// The byte at `at` if it is known, for an encoder.
    fn get(&self, at: usize) -> u8;
    /// Stores decoded bytes, for a decoder.
    fn set(&mut self, at: std::ops::Range<usize>, byte: u8);
}

impl Model {
    /// Codes a whole column. `go_on` is asked now and then, and may stop the work with an error.
    #[inline(always)]
    pub fn code<C: Coder>(
        &mut self,
        coder: &mut C,
        spelling: &Spelling,
        column: &mut impl Column,
        go_on: impl Fn(&C, usize) -> Result<()>,
    ) -> Result<()> {
        // The latest distinct bytes, the last run of each byte, and which runs ended in a return.
        let (mut recent, mut last_runs, mut returns) = ([0u8, 1, 2, 3], [0u8; 256], 0usize);
        let (mut at, mut repeats, mut checked, len) = (0, 0u32, 0, column.size());
        // The last bytes spelled, and how often each value is among them.
        let (mut spelled, mut shares, mut turn) = ([0u8; 32], [0u8; 256], 0);
        shares[0] = 32;
        while at < len {
            let (first, second) = (usize::from(recent[0]), usize::from(recent[1]));
            let mut run = 0;
            while at + run < len && run < LONG_RUN {
                let (class, slot) = (run_class(run), &mut self.repeat_by_byte[first]);
                let weights = [
                    &mut self.repeat_by_byte_history[slot.recent(10)][class.min(3)],
                    &mut self.repeat_by_last_run[returns % 4][usize::from(last_runs[first] % 16)]
                        [class],
                    &mut self.repeat_by_share[usize::from(shares[first])][class]
                        [repeats.count_ones() as usize / 4],
                    &mut self.repeat_by_pair[first][second],
                    &mut slot.weight,
                ];
                let repeats_now =
                    decide(coder, weights, REPEAT_RATES, column.get(at + run) == recent[0]);
                slot.note(repeats_now);
                repeats = repeats << 1 | u32::from(repeats_now);
                if !repeats_now {
                    break;
                }
                run += 1;
            }
            if run == LONG_RUN {
                let same = |at: &usize| C::ENCODES && column.get(*at) == recent[0];
                run += self.code_number(coder, (at + run..len).take_while(same).count());
                require(run <= len - at, "a run passes the end of its chunk")?;
            }
            column.set(at..at + run, recent[0]);
            last_runs[first] = run_class(run) as u8;
            at += run;
            if at == len {
                break;
            }
            let byte = self.code_byte(coder, spelling, recent, (run, returns), column.get(at));
            column.set(at..at + 1, byte);
            shares[usize::from(std::mem::replace(&mut spelled[turn % 32], byte))] -= 1;
            shares[usize::from(byte)] += 1;
            turn += 1;
            let [a, b, c, d] = recent;
            returns = returns << 1 | usize::from(byte == b);
            recent = [
                byte,
                a,
                if byte == b { c } else { b },
                if byte == b || byte == c { d } else { c },
            ];
            at += 1;
            if at > checked {
                go_on(coder, at)?;
                checked = at + (1 << 16);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn code_byte(
        &mut self,
        coder: &mut impl Coder,
        spelling: &Spelling,
        recent: [u8; 4],
        (run, returns): (usize, usize),
        byte: u8,
    ) -> u8 {
        let word = spelling.words[usize::from(byte)];
        let words = recent.map(|byte| spelling.words[usize::from(byte)]);
        let (by_first, by_second) = (
            &mut self.by_first[usize::from(recent[0])],
            &mut self.by_second[usize::from(recent[1])],
        );
        let by_recency = &mut self.by_recency[returns % 16 * 4 + run.min(3)];
        let (mut node, mut depth, mut agree) = (0, 0, [true; 4]);
        while node < 256 {
            // For each recent byte: off its word's path, or on it with a 0 or a 1 next.
            let guesses = words.map(|word| word >> depth & 1);
            let hints: [usize; 4] =
                std::array::from_fn(|rank| usize::from(agree[rank]) << guesses[rank]);
            let (plain, first, second) =
                (&mut self.by_node[node], &mut by_first[node], &mut by_second[node]);
            let weights = [
                &mut self.by_history[plain.recent(12)][hints[0]],
                &mut self.by_first_history[first.recent(8)][plain.recent(3)],
                &mut by_recency[hints.iter().fold(0, |sum, hint| 3 * sum + hint)],
                &mut self.by_counts[plain.history.count_ones() as usize]
                    [first.recent(16).count_ones() as usize],
                &mut plain.weight,
                &mut first.weight,
                second,
            ];
            let bit = decide(coder, weights, BYTE_RATES, word >> depth & 1 == 1);
            plain.note(bit);
            first.note(bit);
            agree = std::array::from_fn(|rank| agree[rank] & (guesses[rank] == u16::from(bit)));
            (node, depth) = (spelling.children[node][usize::from(bit)].into(), depth + 1);
        }
        node as u8
    }

    /// Codes `number + 1` as its width in unary, then its lower bits.
    fn code_number(&mut self, coder: &mut impl Coder, number: usize) -> usize {
        let (value, mut width) = (number + 1, 0);
        while width < 28 && decide(coder, [&mut self.run_width[width]], [4], value >> width > 1) {
            width += 1;
        }
        let more = |coded: usize, shift: usize| {
            let bit =
                decide(coder, [&mut self.run_bits[width][shift]], [5], value >> shift & 1 == 1);
            2 * coded + usize::from(bit)
        };
        (0..width).rev().fold(1, more) - 1
    }
}
