//! The levels, as data.

use crate::codec::deflate::{MAX_DISTANCE, MAX_LEN};
use crate::codec::lz::BlockParams;
use crate::codec::recipe::Parser::{self, Cover, Greedy};
use crate::codec::recipe::{Coding, DedupParams, Finder, Recipe};
use crate::codec::{BLOCK_SIZE, Codec};
use crate::container::record::MAX_BATCH;
use crate::entropy::cost::BIT;
use crate::entropy::stream::AnsThreshold;
use crate::finder::Search;
use crate::finder::hash::Sampling;
use crate::parse::Rules;
use crate::parse::lazy::Laziness;
use crate::parse::optimal::Effort;

/// The level that `--max` stands for.
pub const MAX: u32 = 10;

const K: usize = 1 << 10;
const M: usize = 1 << 20;

/// What sets a level apart.
#[derive(Clone, Copy)]
struct Row {
    sizes: Sizes,
    finder: Finder,
    search: Search,
    parser: Parser,
    /// The pieces that a block is counted in.
    pieces: usize,
}

#[derive(Clone, Copy)]
struct Sizes {
    member: usize,
    chunk: usize,
    preload: usize,
}

/// Rows from columns under headings, which are the names of the fields that they fill.
macro_rules! table {
    (member chunk preload finder min_len nice_len depth table_bits catch_up sampling parser pieces
     $([$member:expr, $chunk:expr, $preload:expr, $finder:ident, $min_len:expr, $nice_len:expr, $depth:expr,
        $table_bits:expr, $catch_up:expr, $sampling:ident, $parser:expr, $pieces:expr])*) => {
        [$(Row {
            sizes: Sizes { member: $member, chunk: $chunk, preload: $preload },
            finder: Finder::$finder,
            search: Search {
                min_len: $min_len,
                nice_len: $nice_len,
                max_distance: usize::MAX,
                sorted_preload: usize::MAX,
                depth: $depth,
                table_bits: $table_bits,
                catch_up: $catch_up,
                sampling: Sampling::$sampling,
            },
            parser: $parser,
            pieces: $pieces,
        }),*]
    };
}

const fn optimal(arrivals: usize, passes: usize, margin_bits: i32) -> Parser {
    Parser::Optimal(Effort { arrivals, passes, margin: margin_bits * BIT as i32 })
}

/// The parser of the low levels when a codec needs prices.
pub const QUICKEST_OPTIMAL: Parser = optimal(1, 1, 0);

#[rustfmt::skip]
const SARZ: [Row; MAX as usize] = table! {
     member   chunk    preload  finder  min_len nice_len depth table_bits catch_up sampling parser             pieces
    [2 * M,   2 * M,   M,       Hash,   7,      32,      1,    15,        16,      Most,    Greedy,            0]
    [4 * M,   4 * M,   M,       Hash,   6,      32,      1,    16,        16,      Sparse,  Cover,             0]
    [8 * M,   8 * M,   2 * M,   Hash,   5,      32,      2,    16,        32,      All,     Cover,             0]
    [16 * M,  8 * M,   2 * M,   Hash,   5,      64,      3,    17,        64,      All,     Cover,             4]
    [16 * M,  8 * M,   4 * M,   Hash,   4,      32,      4,    20,        24,      All,     optimal(1, 1, -1), 4]
    [32 * M,  8 * M,   3 * M,   Suffix, 3,      96,      48,   22,        96,      All,     optimal(1, 1, 1),  16]
    [32 * M,  16 * M,  4 * M,   Suffix, 3,      128,     96,   22,        256,     All,     optimal(2, 1, 2),  16]
    [64 * M,  16 * M,  16 * M,  Suffix, 3,      192,     192,  22,        512,     All,     optimal(2, 1, 3),  16]
    [128 * M, 32 * M,  32 * M,  Suffix, 3,      258,     384,  22,        1024,    All,     optimal(2, 2, 3),  16]
    [64 * M,  64 * M,  16 * M,  Suffix, 3,      258,     384,  22,        1024,    All,     optimal(4, 1, 4),  16]
};

#[rustfmt::skip]
const GZIP: [Row; MAX as usize] = table! {
     member   chunk    preload  finder  min_len nice_len depth table_bits catch_up sampling parser             pieces
    [2 * M,   256 * K, 32 * K,  Hash,   5,      32,      1,    14,        16,      Most,    Greedy,            2]
    [2 * M,   256 * K, 32 * K,  Hash,   5,      32,      1,    14,        16,      Sparse,  Cover,             2]
    [2 * M,   256 * K, 32 * K,  Hash,   5,      32,      1,    15,        16,      Most,    Cover,             4]
    [2 * M,   256 * K, 32 * K,  Hash,   4,      32,      2,    14,        16,      Most,    Cover,             4]
    [2 * M,   256 * K, 32 * K,  Hash,   4,      32,      3,    14,        32,      Most,    Cover,             8]
    [2 * M,   256 * K, 32 * K,  Hash,   4,      64,      3,    15,        258,     All,     Cover,             16]
    [2 * M,   256 * K, 32 * K,  Chain,  4,      64,      24,   16,        258,     All,     optimal(1, 1, 0),  16]
    [2 * M,   256 * K, 32 * K,  Suffix, 3,      128,     96,   16,        258,     All,     optimal(1, 1, 2),  16]
    [2 * M,   256 * K, 32 * K,  Suffix, 3,      258,     384,  16,        258,     All,     optimal(1, 3, 2),  64]
    [2 * M,   256 * K, 32 * K,  Suffix, 3,      258,     384,  16,        258,     All,     optimal(1, 8, 8),  64]
};

/// The recipe of a level from 1 to [`MAX`].
pub fn recipe(level: u32, gzip: bool) -> Recipe {
    let Row { sizes, finder, search, parser, pieces } =
        if gzip { GZIP } else { SARZ }[level as usize - 1];
    let Sizes { member: member_size, chunk: chunk_size, preload } = sizes;
    let (coding, max_distance, rules) = if gzip {
        (Coding::Deflate, MAX_DISTANCE, Rules { min_len: 3, max_len: MAX_LEN, recent: false })
    } else {
        let coding = if level == MAX { Coding::Smallest } else { Coding::Fixed(Codec::Fast) };
        (coding, usize::MAX, Rules { min_len: 2, max_len: BLOCK_SIZE, recent: true })
    };
    // The high levels give up a little decoding speed for size.
    let (split_penalty, ans_per_1024, ans_table) = match level {
        8.. => (400, 4, 24),
        5.. => (800, 8, 48),
        _ => (1200, 24, 64),
    };
    Recipe {
        member_size,
        chunk_size,
        preload,
        coding,
        finder,
        search: Search { max_distance, ..search },
        parser,
        rules,
        block_params: BlockParams {
            pieces,
            split_penalty,
            ans_threshold: AnsThreshold { ans_per_1024, ans_table, hasty: level <= 2 },
        },
        delta: level >= 8,
        filters: true,
        slow_filters: level >= 5,
        try_cover: !gzip && level == 5,
        dedup: None,
        split_short: !gzip,
    }
}

/// The recipe for the batches of entries in a directory archive whose data follows `data`. They
/// always take the fast codec, so that listing is quick.
pub fn for_entries(data: &Recipe) -> Recipe {
    let level = if matches!(data.parser, Parser::Optimal(_)) { 7 } else { 3 };
    Recipe {
        member_size: MAX_BATCH,
        chunk_size: MAX_BATCH,
        split_short: false,
        filters: false,
        ..recipe(level, false)
    }
}

/// Gives the default level a wider window, for a directory archive. Neighbouring files resemble each
/// other, and the gain pays for storing every name twice.
pub fn widen_for_tree(recipe: &mut Recipe) {
    (recipe.member_size, recipe.chunk_size, recipe.preload) = (32 * M, 16 * M, 8 * M);
}

/// Puts `finder` in place of the level's own. The hash finder's depth and parser suit no other.
pub fn replace_finder(recipe: &mut Recipe, finder: Finder) {
    recipe.try_cover &= finder == Finder::Hash;
    if std::mem::replace(&mut recipe.finder, finder) == Finder::Hash && finder != Finder::Hash {
        let Search { depth, nice_len, .. } = recipe.search;
        recipe.search.depth = 1 << depth;
        if recipe.parser == Parser::Cover {
            recipe.parser =
                Parser::Lazy(Laziness { steps: depth.div_ceil(2) as usize, good_len: nice_len });
        }
    }
}

/// The long-range duplicates that pay at the level of `recipe`.
pub fn dedup(recipe: &Recipe) -> DedupParams {
    match recipe.finder {
        Finder::Hash => DedupParams {
            anchor_log: 7,
            min_len: 112,
            min_near: 4 * K,
            min_resumed: 40,
            codec_window: 2 * M,
        },
        _ => DedupParams {
            anchor_log: 7,
            min_len: 512,
            min_near: 32 * K,
            min_resumed: 64,
            codec_window: usize::MAX,
        },
    }
}

/// The repeats that pay in a version that builds on others. What it changes lies scattered, and the
/// codec sees nothing of what was there before.
pub fn dedup_for_changes(recipe: &Recipe) -> DedupParams {
    DedupParams { min_len: 36, min_resumed: 24, anchor_log: 4, ..dedup(recipe) }
}
