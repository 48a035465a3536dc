//! Suffix sorting by induction (SA-IS, by Nong, Zhang and Chan), in linear time.
//!
//! A suffix is *S* if it sorts before its right neighbour, else *L*; the last one is L. An S suffix
//! that follows an L suffix is *LMS*. Once the LMS suffixes are in order, two scans place all the
//! others. To get that order, two similar scans sort the substrings between LMS positions, each
//! substring gets a name, and the string of names, at most half as long, is sorted the same way.

use super::induce::{self, Buckets, Symbol};
use super::reduce;

/// The elements of `spare` that the last scans of a text of bytes need.
pub const TABLES: usize = 4 * 256;

/// Fills `order` with the start of each suffix of `text`, in lexicographic order.
///
/// `spare` is scratch space of any length; with as many elements as `text`, the large tables of
/// the recursion need no allocation. `text` must be shorter than 2 GiB.
pub fn sort(text: &[u8], order: &mut [u32], spare: &mut [u32]) {
    assert!(text.len() == order.len() && text.len() < 1 << 31);
    sort_level(text, 256, order, spare);
}

/// Sorts likewise, and returns the byte before each suffix, in their order. The whole text counts as
/// following its first byte. The result lies in `spare`, which needs a quarter as many elements as
/// `text` and [`TABLES`] more.
pub fn sort_with_column<'a>(text: &[u8], order: &mut [u32], spare: &'a mut [u32]) -> &'a mut [u8] {
    assert!(text.len() == order.len() && text.len() < 1 << 31);
    sort_and_tell(text, 256, order, spare, |rest, rank, byte| {
        bytemuck::cast_slice_mut(rest)[rank] = byte;
    });
    &mut bytemuck::cast_slice_mut(&mut spare[TABLES..])[..text.len()]
}

/// One level of the recursion, for symbols below `alphabet`.
fn sort_level<T: Symbol>(text: &[T], alphabet: usize, order: &mut [u32], spare: &mut [u32]) {
    sort_and_tell(text, alphabet, order, spare, |_, _, _| ());
}

/// `placed` is that of [`induce::sort_from_lms`], and is lent what the last scans leave of `spare`.
fn sort_and_tell<T: Symbol>(
    text: &[T],
    alphabet: usize,
    order: &mut [u32],
    spare: &mut [u32],
    placed: impl Fn(&mut [u32], usize, T),
) {
    if text.len() < 2 {
        order.fill(0);
        text.iter().for_each(|&symbol| {
            placed(spare.get_mut(4 * alphabet..).unwrap_or_default(), 0, symbol)
        });
        return;
    }
    let mut own_ends = Vec::new();
    let (ends, spare) = borrow(spare, 3 * alphabet, &mut own_ends);
    let (lms, buckets) = {
        let mut own_table = Vec::new();
        let table = borrow(spare, 4 * alphabet, &mut own_table).0.as_chunks_mut().0;
        let lms = induce::classify(text, table);
        let buckets = Buckets::lay_out(text[0], table, bytemuck::cast_slice_mut(ends));
        if lms.count() > 0 {
            induce::sort_substrings(text, &lms, &buckets, table, order);
        }
        (lms, buckets)
    };
    reduce::sort_lms_suffixes(&lms, order, spare, sort_level);
    let mut own_cursors = Vec::new();
    let (cursors, rest) = borrow(spare, alphabet, &mut own_cursors);
    induce::sort_from_lms(text, &buckets, cursors, order, |rank, before| {
        placed(rest, rank, before)
    });
}

/// `len` elements from `spare` if it has them, else from `own`; and what is left of `spare`.
fn borrow<'a>(
    spare: &'a mut [u32],
    len: usize,
    own: &'a mut Vec<u32>,
) -> (&'a mut [u32], &'a mut [u32]) {
    if len <= spare.len() {
        return spare.split_at_mut(len);
    }
    *own = vec![0; len];
    (own, spare)
}
