//! The match finders, against brute force.

use sarz::internals::finder::{
    Chain, ChainLcp, Finder, Hash, Hinted, Limits, Match, Neighbours, Search, SlidingSuffix,
    Source, Suffix, Triple, TwoLevel,
};

use crate::data::{self, Rng};

/// A window, and the positions at which it is searched.
struct Case {
    window: Vec<u8>,
    start: usize,
    search: Search,
    max_len: usize,
    stride: usize,
}

fn cases() -> impl Iterator<Item = Case> {
    let mut rng = Rng::new(7);
    (0..120).map(move |seed| {
        let len = 1 + rng.below(1200);
        let window = match seed % 5 {
            0 => data::fibonacci(len),
            1 => (0..len).map(|_| rng.below(3) as u8).collect(),
            2 => data::dna(len, seed),
            _ => data::mixed(len, seed),
        };
        let search = Search {
            table_bits: 4 + rng.below(10) as u32,
            ..Search::exhaustive(3 + rng.skewed(4), 1 + rng.below(2 * len))
        };
        Case {
            start: rng.below(len),
            window,
            search,
            max_len: [258, 8 + rng.below(60)][rng.below(2)],
            stride: 1 + rng.skewed(9),
        }
    })
}

fn shared(window: &[u8], source: usize, at: usize, limit: usize) -> usize {
    (0..limit).take_while(|&offset| window[source + offset] == window[at + offset]).count()
}

impl Case {
    /// Shows `check` each position, its limit, and what `finder` lists there.
    fn run(&self, finder: &mut impl Finder, mut check: impl FnMut(usize, usize, &[Match])) {
        // What an earlier window left behind must not show.
        finder.load(&data::text(500, 1), 200).unwrap();
        finder.load(&self.window, self.start).unwrap();
        let found = &mut [Match::default(); _];
        for at in (self.start..self.window.len()).step_by(self.stride) {
            let limit = self.max_len.min(self.window.len() - at);
            let count = finder.search(&self.window, at, limit, found);
            check(at, limit, &found[..count]);
        }
    }

    /// The nearest match of every length, longest first.
    fn brute_force(&self, at: usize, limit: usize) -> Vec<Match> {
        let (mut best, mut matches) = (self.search.min_len - 1, Vec::new());
        for source in (at.saturating_sub(self.search.max_distance)..at).rev() {
            let len = shared(&self.window, source, at, limit);
            if len > best {
                best = len;
                matches.insert(0, Match::new(len, at, source));
            }
        }
        matches
    }
}

#[test]
fn exhaustive_finders_give_the_nearest_match_of_every_length() {
    for case in cases() {
        let check =
            |at, limit, found: &[Match]| assert_eq!(found, case.brute_force(at, limit), "at {at}");
        case.run(&mut Suffix::new(case.search), check);
        case.run(&mut Chain::<true>::new(case.search), check);
        case.run(&mut Chain::<false>::new(case.search), check);
        case.run(&mut ChainLcp::new(case.search), check);
    }
}

#[test]
fn the_two_level_hash_gives_the_longest_nearest_match() {
    // The last case changes character, so that the tables are rebuilt.
    let window = [
        data::random(40_000, 1),
        (0..30_000).map(|at| if at % 9 < 3 { 0 } else { data::random(1, at)[0] }).collect(),
    ]
    .concat();
    let changing =
        Case { window, start: 0, search: Search::exhaustive(3, 4000), max_len: 258, stride: 61 };
    for case in cases().chain([changing]) {
        case.run(&mut TwoLevel::new(case.search), |at, limit, found| {
            assert_eq!(found.first(), case.brute_force(at, limit).first(), "at {at}")
        });
    }
}

#[test]
fn the_sliding_suffix_array_gives_the_longest_match_inside_its_dictionary() {
    for case in cases() {
        let (window, look_ahead) = (&case.window, case.max_len);
        let mut finder = SlidingSuffix::new(case.search, look_ahead);
        let memory = finder.memory();
        case.run(&mut finder, |at, limit, found| {
            let edge = at - (at - case.start) % look_ahead;
            let within = |source: usize| {
                shared(window, source, at, limit.min(edge + look_ahead - at).min(edge - source))
            };
            let longest = (edge.saturating_sub(case.search.max_distance)..edge)
                .map(within)
                .max()
                .filter(|&len| len >= case.search.min_len);
            assert_eq!(found.first().map(|found| found.len as usize), longest, "at {at}");
            assert!(
                found
                    .iter()
                    .all(|found| within(at - found.distance as usize) == found.len as usize)
            );
        });
        assert_eq!(finder.memory(), memory);
    }
}

#[test]
fn the_hash_finder_reports_only_real_matches() {
    let mut total = 0;
    for case in cases() {
        let mut check = |at, limit, found: &[Match]| {
            for &Match { len, distance } in found {
                assert!(
                    distance as usize <= case.search.max_distance
                        && len as usize >= case.search.min_len
                );
                assert_eq!(shared(&case.window, at - distance as usize, at, limit), len as usize);
                total += 1;
            }
        };
        case.run(&mut Hash::new(Search { depth: 1, ..case.search }), &mut check);
        case.run(&mut Hash::new(case.search), &mut check);
    }
    assert!(total > 10_000);
}

/// Shows `check` each position's list from `source`, which is read as the parser would.
fn run_source(case: &Case, source: &mut dyn Source, mut check: impl FnMut(usize, usize, &[Match])) {
    source.start(&data::text(500, 1), 200).unwrap();
    source.start(&case.window, case.start).unwrap();
    let limits =
        Limits { end: case.window.len(), max_len: case.max_len, nice_len: case.search.nice_len };
    let (mut at, stride) = (case.start, source.triples());
    let mut lists = vec![Triple::default(); Limits::BATCH * stride];
    while at < limits.end {
        let count = source.list(&case.window, at, limits, &mut lists);
        for (at, list) in (at..at + count).zip(lists.chunks(stride)) {
            let list = list.as_flattened();
            for &Match { len, distance } in list.iter().filter(|found| found.len > 0) {
                assert!((1..=case.search.max_distance).contains(&(distance as usize)));
                let shared = shared(&case.window, at - distance as usize, at, limits.at(at));
                assert!(len as usize <= shared, "at {at}");
            }
            let is_nice = |found: &Match| found.len as usize >= limits.nice_len;
            assert!(is_nice(&list[0]) || !list.iter().any(is_nice));
            check(at, limits.at(at), list);
        }
        at += count + case.stride - 1;
    }
}

#[test]
fn neighbours_give_the_longest_nearest_match_where_few_suffixes_share_a_prefix() {
    let mut compared = 0;
    for mut case in cases() {
        (case.search.radius, case.max_len) = (64, 258);
        let sources: [&mut dyn Source; 2] =
            [&mut Neighbours::<1>::new(case.search), &mut Neighbours::<2>::new(case.search)];
        for source in sources {
            run_source(&case, source, |at, limit, list| {
                let best = case.brute_force(at, limit).first().copied().unwrap_or_default();
                let prefix = &case.window[at..at + best.len as usize];
                let sharing = case.window.windows(prefix.len().max(1)).filter(|it| *it == prefix);
                if (1..255).contains(&best.len) && sharing.count() <= 64 {
                    assert_eq!(list[0], best, "at {at}");
                    compared += 1;
                }
            });
        }
    }
    assert!(compared > 10_000);
}

#[test]
fn every_source_lists_only_real_matches_under_any_limits() {
    let mut total = 0;
    for (index, mut case) in cases().enumerate() {
        case.search.nice_len = [8, 32, 100, 258][index % 4].max(case.search.min_len);
        case.search.sorted_preload = case.start / (1 + index % 3);
        (case.search.radius, case.search.depth) = (1 + index % 40, 1 + index as u32 % 4);
        let sources: [&mut dyn Source; 3] = [
            &mut Neighbours::<1>::new(case.search),
            &mut Neighbours::<2>::new(case.search),
            &mut Hinted::new(case.search),
        ];
        for source in sources {
            run_source(&case, source, |_, _, list| total += usize::from(list[0].len > 0));
        }
    }
    assert!(total > 10_000);
}
