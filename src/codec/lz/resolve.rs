//! How the vector paths follow the repeat offsets through four tokens at a time.

/// For the kinds of four tokens, the permutation that turns four fresh distances and the three
/// recent ones into the four distances used and the new recent ones.
static RESOLVE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut kinds = 0;
    while kinds < 256 {
        let ([mut a, mut b, mut c], mut lane) = ([4, 5, 6], 0);
        while lane < 4 {
            (a, b, c) = match (kinds >> (2 * lane)) & 3 {
                0 => (a, b, c),
                1 => (b, a, c),
                2 => (c, a, b),
                _ => (lane as u8, a, b),
            };
            table[kinds][lane] = a;
            lane += 1;
        }
        (table[kinds][4], table[kinds][5], table[kinds][6]) = (a, b, c);
        kinds += 1;
    }
    table
};

/// The entry of [`RESOLVE`] for four tokens.
#[inline(always)]
pub fn resolution(tokens: u32) -> [u8; 8] {
    RESOLVE[((tokens >> 6 & 0x0303_0303).wrapping_mul(0x0104_1040) >> 24) as usize]
}
