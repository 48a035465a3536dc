//! Filters for numbers and code, and matches from beyond the preload.

use sarz::Options;
use sarz::internals::codec::filter::Filter;
use sarz::internals::codec::payload::{Label, checksum};
use sarz::internals::entropy::{cost::entropy_bits, histogram};

use crate::data::{self, Rng, arm64, weights};
use crate::harness::Scratch;

fn size(raw: &[u8], options: &Options) -> usize {
    let packed = sarz::compress(raw, options).unwrap();
    assert!(sarz::decompress(&packed, options).unwrap() == raw);
    packed.len()
}

#[test]
fn numbers_at_any_offset_come_near_the_entropy_of_their_planes() {
    for (width, offset) in [(2, 1), (4, 3), (4, 0), (8, 5)] {
        let numbers = weights(1 << 20, width);
        let plane = |lane| {
            entropy_bits(&histogram(
                &numbers.iter().copied().skip(lane).step_by(width).collect::<Vec<_>>(),
            ))
        };
        let (entropy, raw) = (
            (0..width).map(plane).sum::<u64>() as usize / 8,
            [&vec![7; offset][..], &numbers].concat(),
        );
        for options in [Options::new().level(1), Options::new(), Options::new().max()] {
            assert!(size(&raw, &options) * 100 < entropy * 102, "{width} {options:?}");
        }
    }
}

#[test]
fn rising_numbers_get_a_delta_and_a_repeated_array_is_still_found() {
    let (mut rng, mut sum) = (Rng::new(1), 0u32);
    let rising: Vec<_> =
        (0..200_000).flat_map(|_| (sum += rng.below(16) as u32, sum.to_le_bytes()).1).collect();
    assert!(size(&rising, &Options::new().level(2)) < rising.len() / 6);
    let array = weights(1 << 20, 4);
    assert!(size(&array.repeat(2), &Options::new()) < array.len());
}

#[test]
fn arm64_code_is_filtered_at_any_offset() {
    let (s, code) = (Scratch::new(), arm64(600_000));
    let unfiltered = size(&code, &Options::new().level(3).member_size(1 << 20).chunk_size(4000));
    let sizes = [0, 512, 1281, 4095]
        .map(|offset| size(&[&vec![0; offset][..], &code].concat(), &Options::new().level(3)));
    assert!(
        sizes.iter().all(|&size| size * 100 < sizes[0] * 103 && size * 10 < unfiltered * 8),
        "{sizes:?} {unfiltered}"
    );
    assert_eq!(s.pipe("--analyze --json", &code).json()["chunks"][0]["filters"][0], "arm64");
}

#[test]
fn every_filter_is_undone_on_bytes_that_are_full_of_its_patterns() {
    let mut rng = Rng::new(2);
    let letters = [0xe8, 0xe9, 0x8b, 0x05, 0xff, 0x15, 0, 0, 0xff, 3, 0xfc, 0x94, 0x90, 0x97, 0x0f];
    let filters = [
        Filter::X86,
        Filter::X86Wide,
        Filter::Arm64(0),
        Filter::Arm64(127),
        Filter::Planes(2, true),
        Filter::Planes(4, false),
        Filter::Planes(8, true),
    ];
    for len in (0..80).chain([4095, 4100, 70_001]) {
        let raw: Vec<u8> = (0..len).map(|_| letters[rng.below(letters.len())]).collect();
        for filter in filters {
            let (mut block, position) = (raw.clone(), rng.below(1 << 28));
            filter.apply(&mut block, position);
            Label { checksum: checksum(&raw), filter, ..Label::default() }
                .restore(&mut block, position)
                .unwrap();
            assert!(block == raw, "{filter} on {len}");
        }
    }
}

#[test]
fn the_default_level_finds_repeats_beyond_its_preload() {
    let (first, options) =
        (data::dna(200_000, 1), Options::new().chunk_size(64 << 10).member_size(1 << 20));
    let raw = [&first[..], &data::text(300_000, 2), &first].concat();
    assert!(size(&raw, &options) < size(&raw[..500_000], &options) + 2000);
    assert!(
        size(&raw, &options.dict_size(64 << 10)) > size(&raw[..500_000], &Options::new()) + 40_000
    );
}
