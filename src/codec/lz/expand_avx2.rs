//! Expands eight tokens at a time with AVX2.
//!
//! A mask of the tokens that need a stream's next bytes picks a shuffle that deals those bytes to
//! their lanes. Prefix sums give each lane its place in the raw bits and in the output. Recent
//! distances, the one serial part, take a table lookup and a permutation for every four tokens.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::expand::{Expander, LENGTHS, LONG, RUNS, SHORT, Steps, TOKENS, Totals};
use super::format::{EXTRA_ESCAPE, LEN_ESCAPE, MAX_TOKENS, MIN_LEN, RUN_ESCAPE};
use super::resolve::resolution;
use crate::error::Result;
use crate::util::{array, load64};

/// For each mask, the shuffle that moves consecutive bytes to its set lanes and clears the others.
static DEAL: [u64; 256] = {
    let mut table = [0; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut lane, mut next) = (0, 0);
        while lane < 8 {
            let wanted = (mask as u64 >> lane) & 1;
            table[mask] |= (if wanted == 1 { next } else { 0x80 }) << (8 * lane);
            next += wanted;
            lane += 1;
        }
        mask += 1;
    }
    table
};

#[inline]
#[target_feature(enable = "avx2")]
fn prefix_sums(values: __m256i) -> __m256i {
    let pairs = _mm256_add_epi32(values, _mm256_slli_si256::<4>(values));
    let halves = _mm256_add_epi32(pairs, _mm256_slli_si256::<8>(pairs));
    let last = _mm256_shuffle_epi32::<0xff>(halves);
    _mm256_add_epi32(halves, _mm256_permute2x128_si256::<0x08>(last, last))
}

#[inline]
#[target_feature(enable = "avx2")]
fn low_bytes(word: u64) -> __m128i {
    _mm_cvtsi64_si128(word as i64)
}

/// Fills `steps` in groups of eight while 32 bytes of raw bits can be loaded, and returns how many
/// it filled. Does what [`Expander::expand`] does, given distance symbols within their limit.
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
pub fn expand(from: &mut Expander, steps: &mut Steps, totals: &mut Totals) -> Result<usize> {
    let (bytes, words) = (_mm_set1_epi8, _mm256_set1_epi32);
    let (streams, raw, style) = (from.streams, from.bits.bytes, from.style);
    let (mut used, mut bit_at) = (from.used, from.bits.at);
    let [a, b, c] = from.recent.0;
    let mut recent: __m256i = cast([0, 0, 0, 0, a, b, c, 0]);
    let mut position = words(totals.position as i32);
    let (mut literals, mut signs) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    let mut done = 0;
    let outputs =
        [&mut *steps.runs, steps.lens, steps.sources].map(|out| out.as_chunks_mut::<8>().0);
    let [runs_out, lens_out, sources_out] = outputs;
    for ((runs_out, lens_out), sources_out) in runs_out.iter_mut().zip(lens_out).zip(sources_out) {
        if bit_at / 8 + 32 > raw.len() {
            break;
        }
        let token_word = load64(&streams[TOKENS], (used[TOKENS] + done) % MAX_TOKENS);
        let mut deal = |stream: usize, wanted: __m128i| {
            let mask = _mm_movemask_epi8(wanted) as u8;
            let next = low_bytes(load64(&streams[stream], used[stream] % MAX_TOKENS));
            used[stream] += mask.count_ones() as usize;
            _mm_shuffle_epi8(next, low_bytes(DEAL[usize::from(mask)]))
        };
        let tokens = low_bytes(token_word);
        let len_codes = _mm_and_si128(tokens, bytes(15));
        let run_codes = _mm_and_si128(_mm_srli_epi16::<4>(tokens), bytes(3));
        let more_runs = deal(RUNS, _mm_cmpeq_epi8(run_codes, bytes(RUN_ESCAPE as i8)));
        let more_lens = deal(LENGTHS, _mm_cmpeq_epi8(len_codes, bytes(LEN_ESCAPE as i8)));
        let fresh = _mm_and_si128(tokens, _mm_add_epi8(tokens, tokens));
        let symbols = if style.split == 0 {
            deal(LONG, fresh)
        } else {
            let short = _mm_cmpgt_epi8(bytes(style.split as i8), len_codes);
            let near = deal(SHORT, _mm_and_si128(short, fresh));
            _mm_or_si128(near, deal(LONG, _mm_andnot_si128(short, fresh)))
        };

        let widen = _mm256_cvtepu8_epi32;
        let mut runs = _mm256_add_epi32(widen(run_codes), widen(more_runs));
        let len_codes = _mm_add_epi8(len_codes, bytes(MIN_LEN as i8));
        let mut lens = _mm256_add_epi32(widen(len_codes), widen(more_lens));
        let escapes =
            _mm_cmpeq_epi8(_mm_unpacklo_epi8(more_runs, more_lens), bytes(EXTRA_ESCAPE as i8));
        let mut escapes = _mm_movemask_epi8(escapes);
        while escapes != 0 {
            let (field, extra) = (escapes.trailing_zeros() as i32, words(from.extra()? as i32));
            let add = |to: __m256i, fields: [i32; 8]| {
                _mm256_add_epi32(
                    to,
                    _mm256_and_si256(extra, _mm256_cmpeq_epi32(cast(fields), words(field))),
                )
            };
            runs = add(runs, [0, 2, 4, 6, 8, 10, 12, 14]);
            lens = add(lens, [1, 3, 5, 7, 9, 11, 13, 15]);
            escapes &= escapes - 1;
        }

        // Eight fields of at most 25 bits, from any bit of a byte on, lie within seven words.
        let symbols = widen(symbols);
        let (counts, fine) = (_mm256_srli_epi32::<3>(symbols), _mm256_and_si256(symbols, words(7)));
        let ends = prefix_sums(counts);
        let starts = _mm256_add_epi32(_mm256_sub_epi32(ends, counts), words(bit_at as i32 % 8));
        let loaded: __m256i = cast(*array::<32>(raw, bit_at / 8));
        bit_at += _mm256_extract_epi32::<7>(ends) as usize;
        let (word, shift) = (_mm256_srli_epi32::<5>(starts), _mm256_and_si256(starts, words(31)));
        let low = _mm256_srlv_epi32(_mm256_permutevar8x32_epi32(loaded, word), shift);
        let high = _mm256_permutevar8x32_epi32(loaded, _mm256_add_epi32(word, words(1)));
        let high = _mm256_sllv_epi32(high, _mm256_sub_epi32(words(32), shift));
        let bits =
            _mm256_andnot_si256(_mm256_sllv_epi32(words(-1), counts), _mm256_or_si256(low, high));
        let values = if style.aligned {
            let top = _mm256_or_si256(_mm256_sllv_epi32(words(8), counts), fine);
            _mm256_or_si256(top, _mm256_slli_epi32::<3>(bits))
        } else {
            _mm256_or_si256(_mm256_sllv_epi32(_mm256_or_si256(fine, words(8)), counts), bits)
        };
        let fresh = _mm256_sub_epi32(values, words(7));

        let resolve = |candidates: __m256i, tokens: u32| {
            let order = low_bytes(u64::from_le_bytes(resolution(tokens)));
            _mm256_permutevar8x32_epi32(candidates, widen(order))
        };
        let first = resolve(_mm256_blend_epi32::<0xf0>(fresh, recent), token_word as u32);
        recent =
            resolve(_mm256_permute2x128_si256::<0x31>(fresh, first), (token_word >> 32) as u32);
        let distances = _mm256_permute2x128_si256::<0x20>(first, recent);

        let ends = _mm256_add_epi32(position, prefix_sums(_mm256_add_epi32(runs, lens)));
        let sources = _mm256_sub_epi32(ends, _mm256_add_epi32(lens, distances));
        position = _mm256_permutevar8x32_epi32(ends, words(7));
        literals = _mm256_add_epi32(literals, runs);
        signs = _mm256_or_si256(signs, sources);
        (*runs_out, *lens_out, *sources_out) = (cast(runs), cast(lens), cast(sources));
        done += 8;
    }
    used[TOKENS] += done;
    (from.used, from.bits.at) = (used, bit_at);
    let [.., a, b, c, _] = cast::<_, [u32; 8]>(recent);
    from.recent.0 = [a, b, c];
    totals.position = _mm256_cvtsi256_si32(position) as u32;
    totals.literals += cast::<_, [u32; 8]>(literals).iter().sum::<u32>();
    totals.sources |= cast::<_, [u32; 8]>(signs).iter().fold(0, |all, source| all | source);
    Ok(done)
}
