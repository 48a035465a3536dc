//! Checked steps, and the copy loop that carries them out without checks of its own.
//!
//! A step copies a run of literals and then a match. Steps enter a plan only through
//! [`Plan::extend`] and [`Plan::end_section`], which establish what the loop relies on: all steps
//! together stay within the block and within the literals, and every match starts at or after the
//! member's start and before its own position.

use std::ops::Range;

use super::expand::{Expander, Steps, Totals};
use crate::codec::BLOCK_SIZE;
use crate::entropy::stream;
use crate::error::{Result, require};
use crate::platform::append::{SLACK, Tail};
use crate::platform::cpu::{Cpu, prefetch_address};
use crate::util::Fields;

/// Tokens expanded in one go. Their steps fit the first-level cache, and their sums 32 bits.
const BATCH: usize = 512;
/// How many steps ahead match sources are prefetched.
const AHEAD: usize = 24;
/// How many bytes ahead the output is prefetched, so that stores do not wait for their lines.
const OUTPUT_AHEAD: usize = 1024;

/// The steps of one block that have not been carried out yet.
#[derive(Default)]
pub struct Plan {
    block: Range<usize>,
    literals: Vec<u8>,
    literal_count: usize,
    runs: Vec<u32>,
    lens: Vec<u32>,
    sources: Vec<u32>,
    /// Where groups of steps end, and whether their literals are deltas.
    groups: Vec<(usize, bool)>,
    /// The position and the literals used after the last step.
    planned: (usize, usize),
    done: Progress,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    position: usize,
    literals: usize,
    distance: usize,
}

impl Plan {
    /// Starts on a block at these positions of its member.
    pub fn start(&mut self, block: Range<usize>) {
        assert!(block.len() <= BLOCK_SIZE && block.end <= 1 << 30);
        if self.literals.is_empty() {
            self.literals = vec![0; BLOCK_SIZE + SLACK];
        }
        self.groups.clear();
        (self.literal_count, self.planned) = (0, (block.start, 0));
        self.done = Progress { position: block.start, literals: 0, distance: 1 };
        self.block = block;
    }

    /// Whether the steps reach the end of the block.
    pub fn is_complete(&self) -> bool {
        self.planned.0 == self.block.end
    }

    /// Reads the literals of a section.
    pub fn start_section(&mut self, cpu: Cpu, input: &mut Fields, delta: bool) -> Result<()> {
        require(!delta || self.planned.0 > 0, "a member starts with delta literals")?;
        let room = &mut self.literals[self.literal_count..self.block.len()];
        self.literal_count += stream::read(cpu, input, room)?;
        Ok(())
    }

    /// Room for `count` more steps.
    fn room(&mut self, count: usize) -> (usize, Steps<'_>) {
        let first = self.groups.last().map_or(0, |group| group.0);
        let [runs, lens, sources] =
            [&mut self.runs, &mut self.lens, &mut self.sources].map(|field| {
                field.resize(field.len().max(first + count + AHEAD), 0);
                &mut field[first..first + count]
            });
        (first + count, Steps { runs, lens, sources })
    }

    /// Adds the steps of the next batch of tokens.
    pub fn extend(&mut self, cpu: Cpu, from: &mut Expander) -> Result<()> {
        let (position, literals) = (self.planned.0 as u32, self.planned.1 as u32);
        let mut totals = Totals { position, literals, sources: 0 };
        let (end, mut steps) = self.room(from.left().min(BATCH));
        let mut done = 0;
        #[cfg(target_arch = "x86_64")]
        if cpu.is_wide() {
            // SAFETY: a wide `Cpu` proves that the features are there.
            done = unsafe { super::expand_avx2::expand(from, &mut steps, &mut totals)? };
        }
        #[cfg(target_arch = "aarch64")]
        if cpu.is_wide() {
            // SAFETY: NEON is part of the ARM64 baseline.
            done = unsafe { super::expand_neon::expand(from, &mut steps, &mut totals)? };
        }
        from.expand(&mut steps, done, &mut totals)?;
        // Within their streams, distance symbols give distances from 1 to 2^29.
        from.check()?;
        require(totals.sources >> 31 == 0, "a match starts before its member")?;
        self.accept(end, from.style.delta, (totals.position as usize, totals.literals as usize))
    }

    /// Adds a step without a match for the literals that the section has left.
    pub fn end_section(&mut self, from: &Expander) -> Result<()> {
        from.finish()?;
        let run = self.literal_count - self.planned.1;
        let position = self.planned.0 + run;
        let distance = from.recent.0[0] as usize;
        require(distance <= position, "a section is empty")?;
        let (end, steps) = self.room(1);
        (steps.runs[0], steps.lens[0], steps.sources[0]) =
            (run as u32, 0, (position - distance) as u32);
        self.accept(end, from.style.delta, (position, self.literal_count))
    }

    fn accept(&mut self, end: usize, delta: bool, planned: (usize, usize)) -> Result<()> {
        require(planned.0 <= self.block.end, "a block decodes to more than its size")?;
        require(planned.1 <= self.literal_count, "a section runs out of literals")?;
        self.planned = planned;
        self.groups.push((end, delta));
        Ok(())
    }

    /// Carries out the steps so far. The block must be the next in `out`.
    pub fn run(&mut self, cpu: Cpu, out: &mut Tail) {
        assert_eq!(out.position(), self.block.start);
        let base = out.reach(self.block.len());
        let mut first = 0;
        for (end, delta) in std::mem::take(&mut self.groups) {
            // SAFETY: `reach` checked that the block and the slack after it are writable, and
            // the groups are run in the order in which `accept` checked them.
            self.done = cpu.run(
                #[inline(always)]
                || unsafe {
                    match delta {
                        true => self.copy::<true>(base, first..end),
                        false => self.copy::<false>(base, first..end),
                    }
                },
            );
            first = end;
        }
    }

    /// # Safety
    ///
    /// `steps` must be the accepted steps that follow `self.done`. `base` must be readable up to
    /// [`SLACK`] bytes past the block, and writable from the block's start on.
    #[inline(always)]
    unsafe fn copy<const DELTA: bool>(&self, base: *mut u8, steps: Range<usize>) -> Progress {
        let sources = &self.sources[steps.start..steps.end + AHEAD];
        if steps.start == 0 {
            sources[..AHEAD]
                .iter()
                .for_each(|&at| prefetch_address(base.wrapping_add(at as usize)));
        }
        let fields = self.runs[steps.clone()].iter().zip(&self.lens[steps]).zip(sources);
        let mut distance = self.done.distance;
        // SAFETY: `to` stays within the block and `literals` within the literals, and each copy
        // overshoots by less than `SLACK`, which both buffers have. Sources lie in `base..to`.
        // Delta literals follow at least one byte, and `distance` is 1 or that of an earlier step.
        unsafe {
            let mut to = base.add(self.done.position);
            let mut literals = self.literals.as_ptr().add(self.done.literals);
            for (((&run, &len), &source), &ahead) in fields.zip(&sources[AHEAD..]) {
                let (run, len, source) = (run as usize, len as usize, base.add(source as usize));
                prefetch_address(base.wrapping_add(ahead as usize));
                prefetch_address(base.wrapping_add(ahead as usize + 31));
                prefetch_address(to.wrapping_add(OUTPUT_AHEAD));
                if DELTA {
                    add_literals(to, literals, run, distance);
                } else {
                    copy_fixed::<32>(to, literals);
                    if run > 32 {
                        copy_strides::<32>(to.add(32), literals.add(32), run - 32);
                    }
                }
                (to, literals) = (to.add(run), literals.add(run));
                distance = to.offset_from_unsigned(source);
                copy_fixed::<32>(to, source);
                if len > distance.min(32) {
                    copy_long(to, source, len, distance);
                }
                to = to.add(len);
            }
            let literals = literals.offset_from_unsigned(self.literals.as_ptr());
            Progress { position: to.offset_from_unsigned(base), literals, distance }
        }
    }
}

/// Reads `N` bytes, then writes them.
///
/// # Safety
///
/// Both pointers must be valid for `N` bytes.
#[inline(always)]
unsafe fn copy_fixed<const N: usize>(to: *mut u8, from: *const u8) {
    // SAFETY: the caller's promise; `copy` allows the ranges to overlap.
    unsafe { std::ptr::copy(from, to, N) }
}

/// Copies at least `len` bytes, `N` at a time from the front.
///
/// # Safety
///
/// Both pointers must be valid for `len + N` bytes.
#[inline(always)]
unsafe fn copy_strides<const N: usize>(to: *mut u8, from: *const u8, len: usize) {
    let mut done = 0;
    loop {
        // SAFETY: `done` is at most `len`.
        unsafe { copy_fixed::<N>(to.add(done), from.add(done)) };
        done += N;
        if done >= len {
            break;
        }
        // Keeps the compiler from unrolling a loop that seldom runs more than twice.
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
    }
}

/// Finishes a match whose first 32 bytes were copied without regard to overlap.
///
/// # Safety
///
/// `source` must be `distance` bytes before `to`, which must be valid for `len + 32` bytes.
#[inline(always)]
unsafe fn copy_long(to: *mut u8, source: *const u8, len: usize, distance: usize) {
    // SAFETY: every copy starts within the match or its source, and is at most 32 bytes long.
    unsafe {
        if distance >= 32 {
            return copy_strides::<32>(to.add(32), source.add(32), len - 32);
        }
        // Repeats the period until it fills a vector, then stores that at whole periods.
        let mut known = distance;
        while known < len.min(32) {
            copy_fixed::<32>(to.add(known), source);
            known = 2 * known + distance;
        }
        let pattern = to.cast::<[u8; 32]>().read_unaligned();
        let stride = usize::from(32 - 32 % distance as u8);
        let mut done = stride;
        while done < len {
            to.add(done).cast::<[u8; 32]>().write_unaligned(pattern);
            done += stride;
        }
    }
}

/// Writes `run` literals, each added to the byte `distance` before it.
///
/// # Safety
///
/// `literals` must be valid for `run + 16` bytes, and `to` from `distance` bytes before it to
/// `run + 16` after.
#[inline(always)]
unsafe fn add_literals(to: *mut u8, literals: *const u8, run: usize, distance: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        let earlier = to.sub(distance);
        if run <= distance.min(16) {
            let [a, b] = [literals, earlier].map(|from| from.cast::<[u8; 16]>().read_unaligned());
            let sums: [u8; 16] = std::array::from_fn(|index| a[index].wrapping_add(b[index]));
            return to.cast::<[u8; 16]>().write_unaligned(sums);
        }
        for index in 0..run {
            to.add(index).write(literals.add(index).read().wrapping_add(earlier.add(index).read()));
        }
    }
}
