//! Expands eight tokens at a time with NEON, by the method of the AVX2 path: bytes in one register,
//! and words in two.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::expand::{Expander, LENGTHS, LONG, RUNS, SHORT, Steps, TOKENS, Totals};
use super::format::{EXTRA_ESCAPE, LEN_ESCAPE, MAX_TOKENS, MIN_LEN, RUN_ESCAPE};
use super::resolve::resolution;
use crate::error::Result;
use crate::util::{array, load64};

/// A one in each byte. A product with it has the prefix sums of the bytes.
const ONES: u64 = u64::MAX / 255;

#[inline]
#[target_feature(enable = "neon")]
fn widen(values: uint16x8_t) -> [uint32x4_t; 2] {
    [vmovl_u16(vget_low_u16(values)), vmovl_high_u16(values)]
}

/// The lookup that picks the words with the numbers in `order`.
#[inline]
#[target_feature(enable = "neon")]
fn word_picker(order: [u8; 8]) -> [uint8x16_t; 2] {
    let spread =
        |words: uint32x4_t| cast(vmlaq_n_u32(vdupq_n_u32(0x0302_0100), words, 0x0404_0404));
    let [low, high] = widen(vmovl_u8(cast(order)));
    [spread(low), spread(high)]
}

/// The distances of four symbols, whose raw bits are at `starts` in `raw`.
#[inline]
#[target_feature(enable = "neon")]
fn distances(
    symbols: uint32x4_t,
    starts: uint32x4_t,
    raw: uint8x16x2_t,
    aligned: bool,
) -> uint32x4_t {
    let words = vdupq_n_u32;
    // At most 25 bits, from any bit of a byte on, lie within four bytes.
    let places = vmlaq_n_u32(words(0x0302_0100), vshrq_n_u32::<3>(starts), 0x0101_0101);
    let shifts = vnegq_s32(cast(vandq_u32(starts, words(7))));
    let (counts, fine): (int32x4_t, _) =
        (cast(vshrq_n_u32::<3>(symbols)), vandq_u32(symbols, words(7)));
    let bits = vshlq_u32(cast(vqtbl2q_u8(raw, cast(places))), shifts);
    let bits = vbicq_u32(bits, vshlq_u32(words(!0), counts));
    let values = if aligned {
        vorrq_u32(vshlq_u32(words(8), counts), vsliq_n_u32::<3>(fine, bits))
    } else {
        vorrq_u32(vshlq_u32(vorrq_u32(fine, words(8)), counts), bits)
    };
    vsubq_u32(values, words(7))
}

/// Fills `steps` in groups of eight while 32 bytes of raw bits can be loaded, and returns how many
/// it filled. Does what [`Expander::expand`] does, given distance symbols within their limit.
#[target_feature(enable = "neon")]
pub fn expand(from: &mut Expander, steps: &mut Steps, totals: &mut Totals) -> Result<usize> {
    let (bytes, zero) = (vdup_n_u8, vdupq_n_u32(0));
    let (streams, raw, style) = (from.streams, from.bits.bytes, from.style);
    let (mut used, mut bit_at) = (from.used, from.bits.at);
    let [a, b, c] = from.recent.0;
    let mut recent: uint8x16_t = cast([a, b, c, 0]);
    let (mut position, mut literals, mut signs) = (vdupq_n_u32(totals.position), zero, zero);
    let mut done = 0;
    let [runs_out, lens_out, sources_out] =
        [&mut *steps.runs, steps.lens, steps.sources].map(|out| out.as_chunks_mut::<8>().0);
    for ((runs_out, lens_out), sources_out) in runs_out.iter_mut().zip(lens_out).zip(sources_out) {
        if bit_at / 8 + 32 > raw.len() {
            break;
        }
        let token_word = load64(&streams[TOKENS], (used[TOKENS] + done) % MAX_TOKENS);
        let mut deal = |stream: usize, wanted: uint8x8_t| {
            let (ones, next) = (
                cast::<_, u64>(wanted) & ONES,
                load64(&streams[stream], used[stream] % MAX_TOKENS),
            );
            let ranks = ones.wrapping_mul(ONES);
            used[stream] += (ranks >> 56) as usize;
            vand_u8(vtbl1_u8(cast(next), cast(ranks << 8)), wanted)
        };
        let tokens: uint8x8_t = cast(token_word);
        let len_codes = vand_u8(tokens, bytes(15));
        let run_codes = vand_u8(vshr_n_u8::<4>(tokens), bytes(3));
        let more_runs = deal(RUNS, vceq_u8(run_codes, bytes(RUN_ESCAPE as u8)));
        let more_lens = deal(LENGTHS, vceq_u8(len_codes, bytes(LEN_ESCAPE as u8)));
        let fresh = vcge_u8(tokens, bytes(0xc0));
        let symbols = if style.split == 0 {
            deal(LONG, fresh)
        } else {
            let short = vclt_u8(len_codes, bytes(style.split));
            vorr_u8(deal(SHORT, vand_u8(fresh, short)), deal(LONG, vbic_u8(fresh, short)))
        };

        let mut runs = widen(vaddl_u8(run_codes, more_runs));
        let mut lens = widen(vaddl_u8(vadd_u8(len_codes, bytes(MIN_LEN as u8)), more_lens));
        if cast::<_, u64>(vceq_u8(vmax_u8(more_runs, more_lens), bytes(EXTRA_ESCAPE as u8))) != 0 {
            let mut fields: [[u32; 8]; 2] = cast([runs, lens]);
            let more: [[u8; 8]; 2] = cast([more_runs, more_lens]);
            for (lane, field) in (0..16).map(|index| (index / 2, index % 2)) {
                if u32::from(more[field][lane]) == EXTRA_ESCAPE {
                    fields[field][lane] += from.extra()?;
                }
            }
            [runs, lens] = cast(fields);
        }

        // Eight fields of at most 25 bits end below bit 256.
        let ends = cast::<_, u64>(vshr_n_u8::<3>(symbols)).wrapping_mul(ONES);
        let starts = widen(vaddl_u8(cast(ends << 8), bytes(bit_at as u8 % 8)));
        let loaded: [uint8x16_t; 2] = cast(*array::<32>(raw, bit_at / 8));
        bit_at += (ends >> 56) as usize;
        let (symbols, mut sources) = (widen(vmovl_u8(symbols)), [zero; 2]);
        for half in 0..2 {
            let fresh = distances(
                symbols[half],
                starts[half],
                uint8x16x2_t(loaded[0], loaded[1]),
                style.aligned,
            );
            let candidates = uint8x16x2_t(cast(fresh), recent);
            let [taken, kept] = word_picker(resolution((token_word >> (32 * half)) as u32));
            recent = vqtbl2q_u8(candidates, kept);
            let sums = vaddq_u32(runs[half], lens[half]);
            let sums = vaddq_u32(sums, vextq_u32::<3>(zero, sums));
            let ends = vaddq_u32(position, vaddq_u32(sums, vextq_u32::<2>(zero, sums)));
            sources[half] =
                vsubq_u32(ends, vaddq_u32(lens[half], cast(vqtbl2q_u8(candidates, taken))));
            position = vdupq_laneq_u32::<3>(ends);
            literals = vaddq_u32(literals, runs[half]);
            signs = vorrq_u32(signs, sources[half]);
        }
        (*runs_out, *lens_out, *sources_out) = (cast(runs), cast(lens), cast(sources));
        done += 8;
    }
    used[TOKENS] += done;
    (from.used, from.bits.at) = (used, bit_at);
    let [a, b, c, _] = cast::<_, [u32; 4]>(recent);
    from.recent.0 = [a, b, c];
    totals.position = vgetq_lane_u32::<0>(position);
    totals.literals += vaddvq_u32(literals);
    totals.sources |= vmaxvq_u32(signs);
    Ok(done)
}
