//! The papers' experiments on our finders. `docs/algorithms.md` sets the results beside theirs.

mod chains;
#[path = "../common/mod.rs"]
mod common;
mod sorting;
mod tokens;

use std::path::{Path, PathBuf};

use sarz::internals::codec::payload::blocks_of;
use sarz::internals::finder::Finder;
use sarz::internals::parse::lazy::{self, Laziness};
use sarz::internals::parse::{Rules, Sequence};

/// Rounds of each measurement, and the seconds after which no further one starts.
const EFFORT: (usize, f64) = (5, 2.0);
const RULES: Rules = Rules { min_len: 3, max_len: 258, recent: false };

fn main() {
    let folder = std::env::args().skip(1).find(|arg| !arg.starts_with('-')).map(PathBuf::from);
    let Some(folder) =
        folder.filter(|folder| folder.join("calgary").is_dir() && folder.join("large").is_dir())
    else {
        return println!(
            "Give the folder of calgary/, canterbury/ and large/: cargo bench --bench papers -- FOLDER"
        );
    };
    chains::two_level_hash(&folder);
    sorting::run(&folder);
    chains::huang_and_jiang(&folder);
    tokens::ferreira(&folder);
    tokens::fatureto(&folder);
}

fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// The median seconds of each of `count` contenders.
fn times(count: usize, mut run: impl FnMut(usize)) -> Vec<f64> {
    common::in_turns(count, EFFORT, |index| common::seconds(|| run(index)))
        .into_iter()
        .map(common::median)
        .collect()
}

/// The sequences of each block after `start`, with gzip's lazy evaluation. The finder is loaded.
fn parse_lazily(finder: &mut impl Finder, window: &[u8], start: usize) -> Vec<Vec<Sequence>> {
    let parse = |block| {
        let mut sequences = Vec::new();
        lazy::parse(
            finder,
            window,
            block,
            RULES,
            Laziness { steps: 1, good_len: 258 },
            &mut sequences,
        );
        sequences
    };
    blocks_of(start..window.len()).map(parse).collect()
}

/// The same, with the loading.
fn load_and_parse(mut finder: impl Finder, window: &[u8], start: usize) -> Vec<Vec<Sequence>> {
    finder.load(window, start).unwrap();
    parse_lazily(&mut finder, window, start)
}
