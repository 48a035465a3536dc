//! Sadakane and Imai's experiments with large dictionaries.

use std::path::Path;

use sarz::internals::codec::lz::BlockEncoder;
use sarz::internals::codec::payload::blocks_of;
use sarz::internals::finder::{Finder, Found, Match, Search, Suffix, TwoLevel};
use sarz::internals::{bytes, levels, suffix};

use crate::common::{files_in, row, seconds, table};
use crate::{load_and_parse, parse_lazily, read, times};

/// The longest match among the two earlier suffixes that sort next to a position, wherever it
/// lies: what the paper calls `lz77`.
#[derive(Default)]
struct AnyLongest(Vec<[u32; 2]>);

impl Finder for AnyLongest {
    fn load(&mut self, window: &[u8], _: usize) -> sarz::Result<()> {
        let (mut order, mut open) = (vec![0; window.len()], Vec::<u32>::new());
        suffix::sort(window, &mut order, &mut []);
        self.0 = vec![[u32::MAX; 2]; window.len()];
        for at in order {
            while let Some(later) = open.pop_if(|later| *later > at) {
                self.0[later as usize][1] = at;
            }
            self.0[at as usize][0] = open.last().copied().unwrap_or(u32::MAX);
            open.push(at);
        }
        Ok(())
    }

    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let sources = self.0[at]
            .into_iter()
            .filter(|&source| source != u32::MAX)
            .map(|source| source as usize);
        let matches = sources
            .map(|source| Match::new(bytes::common_prefix(window, source, at, limit), at, source));
        found[0] = matches.max_by_key(|found| found.len).unwrap_or_default();
        usize::from(found[0].len >= 3)
    }
}

/// Parses `text` from `start` on with a dictionary of `dsiz` bytes, sorting anew every `step` bytes.
fn parse_by_sorting(text: &[u8], start: usize, dsiz: usize, step: usize) {
    let mut finder = Suffix::new(Search::exhaustive(3, dsiz));
    for at in (start..text.len()).step_by(step) {
        let window = &text[at.saturating_sub(dsiz)..text.len().min(at + step)];
        finder.load(window, at.min(dsiz)).unwrap();
        std::hint::black_box(parse_lazily(&mut finder, window, at.min(dsiz)));
    }
}

/// The three experiments.
pub fn run(folder: &Path) {
    let files = ["canterbury", "calgary", "large"]
        .into_iter()
        .flat_map(|name| files_in(&folder.join(name)));
    let all: Vec<u8> = files.flat_map(|path| std::fs::read(path).unwrap()).collect();
    against_dsiz(&all);
    let bible = read(folder, "large/bible.txt");
    nearest_against_any(&bible);
    table("The effect of alpha on bible.txt with a DSIZ of 256 KiB", "alpha | ns a byte");
    let (alphas, dsiz) = ([0.5, 1.0, 2.0, 4.0, 8.0], 256 << 10);
    let seconds = times(alphas.len(), |index| {
        parse_by_sorting(&bible, 0, dsiz, (alphas[index] * dsiz as f64) as usize)
    });
    alphas.iter().zip(seconds).for_each(|(alpha, time)| {
        row([alpha.to_string(), format!("{:.0}", time * 1e9 / bible.len() as f64)])
    });
}

/// Each method is timed on the end of `text`, where its dictionary is as full as the text allows.
fn against_dsiz(text: &[u8]) {
    table(
        "Time against DSIZ, ns a byte",
        "DSIZ | two-level hash | suffix sorting, alpha 0.5 | block sorting",
    );
    for dsiz in [32 << 10, 256 << 10, 1 << 20, 4 << 20, 16 << 20] {
        let last = |len: usize| text.len() - len.min(text.len());
        let hashed = 128 << 10;
        let window = &text[last(dsiz + hashed)..];
        let mut finder =
            TwoLevel::new(Search { table_bits: dsiz.ilog2(), ..Search::exhaustive(3, dsiz) });
        finder.load(window, window.len() - hashed).unwrap();
        let hashing =
            seconds(|| parse_lazily(&mut finder, window, window.len() - hashed)) / hashed as f64;
        let sorted = (dsiz / 2).max(1 << 20);
        let sorting =
            seconds(|| parse_by_sorting(text, last(sorted), dsiz, dsiz / 2)) / sorted as f64;
        let (blocks, mut order) = (&text[last(dsiz.max(1 << 20))..], vec![1; dsiz]);
        let block_sorting = seconds(|| {
            blocks
                .chunks(dsiz)
                .for_each(|block| suffix::sort(block, &mut order[..block.len()], &mut []))
        });
        let cells = [hashing, sorting, block_sorting / blocks.len() as f64]
            .map(|time| format!("{:.0}", time * 1e9));
        row([format!("{} KiB", dsiz >> 10)].into_iter().chain(cells));
    }
}

fn nearest_against_any(text: &[u8]) {
    table(
        "The nearest longest match against any, on bible.txt, bits a byte",
        "window | nearest | any",
    );
    for size in [32 << 10, 256 << 10, 4 << 20] {
        let (mut encoder, mut outputs) =
            (BlockEncoder::new(levels::recipe(6).block_params), [vec![], vec![]]);
        for window in text.chunks(size) {
            let parses = [
                load_and_parse(Suffix::new(Search::exhaustive(3, size)), window, 0),
                load_and_parse(AnyLongest::default(), window, 0),
            ];
            for (parse, out) in parses.iter().zip(&mut outputs) {
                for (block, sequences) in blocks_of(0..window.len()).zip(parse) {
                    encoder
                        .write(window, block, 1, sequences, out, &mut Default::default())
                        .unwrap();
                }
            }
        }
        let cells = outputs.map(|out| format!("{:.3}", 8.0 * out.len() as f64 / text.len() as f64));
        row([format!("{} KiB", size >> 10)].into_iter().chain(cells));
    }
}
