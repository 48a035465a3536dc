//! Damaged files: what is refused, what still reads, and what salvage recovers.

use std::io::Read;
use std::ops::Range;

use sarz::archive::{self, Archive, Settings};
use sarz::internals::container::record::Kind;
use sarz::internals::container::scan;
use sarz::internals::source::{At, Shared};
use sarz::internals::{decrypt_at::DecryptAt, report::DamageReport};
use sarz::{Codec, Decoder, ErrorKind, Options, Reader};

use crate::data::{self, Rng};
use crate::harness::Scratch;

/// Every truncation and every single-bit flip of `packed`.
fn mutilations(packed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let flip = |bit: usize| {
        let mut bytes = packed.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        bytes
    };
    (0..packed.len()).map(|len| packed[..len].to_vec()).chain((0..8 * packed.len()).map(flip))
}

#[track_caller]
fn assert_refused(bytes: &[u8], options: &Options) {
    let kind = sarz::verify(bytes, options).unwrap_err().kind();
    assert!(matches!(kind, ErrorKind::Damaged | ErrorKind::Foreign), "{kind:?}");
}

#[test]
fn no_cut_or_flip_of_a_file_goes_unnoticed_or_yields_a_wrong_byte() {
    let data = [data::dna(200, 1), data::text(60, 1).repeat(5)].concat();
    for codec in [Codec::Fast, Codec::Adaptive, Codec::Bwt] {
        let options = Options::new().codec(codec).chunk_size(400).member_size(800).threads(1);
        let packed = sarz::compress(&data, &options).unwrap();
        assert_eq!(Reader::new(&packed, &options).unwrap().codec(0).unwrap(), codec);
        for bytes in mutilations(&packed) {
            assert_refused(&bytes, &options);
            assert!(sarz::decompress(&bytes, &options).is_err());
            let mut out = Vec::new();
            assert!(
                Decoder::new(&bytes[..], &options).read_to_end(&mut out).is_err()
                    && data.starts_with(&out)
            );
            for range in [0..300, 450..500] {
                let mut out = vec![0; range.len()];
                let read = Reader::new(&bytes, &options)
                    .and_then(|reader| reader.read_at(&mut out, range.start as u64));
                assert!(read.is_err() || out == data[range]);
            }
        }
    }
}

#[test]
fn no_cut_or_flip_of_an_archive_goes_unnoticed_or_yields_a_wrong_byte() {
    let s = Scratch::new();
    s.write("d/a", data::text(90, 1).repeat(3));
    s.write("d/b", "bee");
    let (packed, settings) = (
        s.run("--reproducible --member-size 256 -c d").ok(),
        Settings::new(&Options::new().threads(1)),
    );
    let mut tar = Vec::new();
    archive::write_tar(&packed[..], &mut tar, &settings).unwrap();
    for bytes in mutilations(&packed) {
        assert_refused(&bytes, &Options::new().threads(1));
        let mut out = Vec::new();
        assert!(
            archive::write_tar(&bytes[..], &mut out, &settings).is_err() && tar.starts_with(&out)
        );
        let Ok(archive) = Archive::new(&bytes, &settings) else { continue };
        assert!(archive.entries().map_or(true, |entries| {
            entries
                .iter()
                .map(|entry| entry.path())
                .eq(["d", "d/a", "d/b"].map(std::path::Path::new))
        }));
        let text = archive
            .entry("d/b")
            .ok()
            .and_then(|entry| std::io::read_to_string(archive.open(&entry)).ok());
        assert!(text.is_none_or(|text| text == "bee"));
    }
}

/// Holds every mutilation of the plain file `packed` to its `versions`, of which a cut may leave the first.
fn assert_no_wrong_byte(packed: &[u8], versions: &[&[u8]], ends: &[usize]) {
    let options = Options::new().threads(1);
    for bytes in mutilations(packed).filter(|bytes| !ends.contains(&bytes.len())) {
        assert_refused(&bytes, &options);
        let mut out = Vec::new();
        let whole = Decoder::new(&bytes[..], &options).read_to_end(&mut out);
        assert!(versions[0].starts_with(&out) && (whole.is_err() || out == versions[0]));
        for (back, version) in (1..).zip(versions) {
            let (mut out, number) = (vec![0; version.len()], versions.len() as i64 + 1 - back);
            let read = Reader::new(&bytes, &options.clone().version(number))
                .and_then(|reader| reader.read_at(&mut out, 0));
            assert!(read.is_err() || out == *version);
        }
    }
}

/// The end of the first stream.
fn first_end(packed: &[u8]) -> usize {
    let found =
        scan::records(&packed).unwrap().into_iter().find(|found| found.header.kind == Kind::End);
    found.unwrap().at as usize + 48
}

#[test]
fn nor_does_one_of_references_or_of_plain_versions() {
    let s = Scratch::new();
    let (old, new) = (data::text(300, 1), [data::text(300, 1), b"more".to_vec()].concat());
    s.write("old", &old);
    s.write("new", &new);
    let packed =
        s.shell("sarz old; sarz -c --base old.sarz new | cat old.sarz - | sarz --repack -c").ok();
    assert!(scan::records(&packed).unwrap().iter().any(|found| found.header.kind == Kind::Map));
    assert_no_wrong_byte(&packed, &[&new, &old], &[first_end(&packed)]);
}

#[test]
fn nor_does_one_of_a_tree_with_versions() {
    let s = Scratch::new();
    let packed = s.shell("u='sarz -1 -u --reproducible -o a d'; mkdir d; echo 1 > d/a; echo 2 > d/b; $u; rm d/a; echo 3 > d/b; $u; cat a").ok();
    let (options, end) = (Options::new().threads(1), first_end(&packed));
    for bytes in mutilations(&packed).filter(|bytes| bytes.len() != end) {
        assert_refused(&bytes, &options);
        let mut out = Vec::new();
        let read = Archive::new(&bytes, &Settings::new(&options))
            .and_then(|archive| archive.write_contents(&mut out));
        assert!(b"3\n".starts_with(&out) && (read.is_err() || out == b"3\n"));
    }
}

#[test]
fn flips_and_cuts_all_over_parity_are_repaired() {
    let packed = Scratch::new().pipe("--parity 50%", b"precious").ok();
    let records = scan::records(&packed).unwrap();
    let is_whole = |len: usize| {
        let ends =
            |found: &scan::Found| found.header.kind == Kind::End && found.end() == len as u64;
        len < packed.len() && records.iter().any(ends)
    };
    let mut repaired = 0;
    // The smallest file with parity has 10 KB, most of it filler and recovery shards. Both ends get every
    // flip and cut, and the middle every ninth, which reaches each bit of a byte.
    let middle = first_end(&packed) + 100..packed.len() - 300;
    let is_tried = |(index, bytes): &(usize, Vec<u8>)| {
        let place = bytes.iter().zip(&packed).take_while(|(a, b)| a == b).count();
        !is_whole(bytes.len()) && (index % 9 == 0 || !middle.contains(&place))
    };
    for (_, bytes) in mutilations(&packed).enumerate().filter(is_tried) {
        assert_refused(&bytes, &Options::new().threads(1));
        let (is_flip, source) = (bytes.len() == packed.len(), std::sync::Arc::new(bytes) as Shared);
        let report = DamageReport::of(&source).unwrap();
        if is_flip || report.has_parity() && report.beyond_repair().is_empty() {
            let mut mended = Vec::new();
            At(report.repair(&source, false).unwrap().file, 0).read_to_end(&mut mended).unwrap();
            assert!(mended == packed);
            repaired += 1;
        }
    }
    assert!(repaired > 8 * packed.len() / 9);
}

#[test]
fn no_cut_or_flip_of_an_encrypted_file_yields_a_wrong_byte() {
    #[allow(deprecated, reason = "most keys are of this sort, and its header is short")]
    let key = age::x25519::Identity::generate();
    let sealed = Scratch::new().pipe(&format!("--recipient {}", key.to_public()), b"precious").ok();
    let open = |bytes: Vec<u8>| {
        let keys = |_| Ok(vec![Box::new(key.clone()) as _]);
        let opened = DecryptAt::new(std::sync::Arc::new(bytes) as Shared, false, keys)?;
        Ok::<_, sarz::Error>(std::io::read_to_string(Decoder::new(
            At(opened, 0),
            &Options::new().threads(1),
        ))?)
    };
    assert_eq!(open(sealed.clone()).unwrap(), "precious");
    assert!(mutilations(&sealed).all(|bytes| open(bytes).is_err()));
}

const MEMBER: usize = 32 << 10;

fn options() -> Options {
    Options::new().level(3).member_size(MEMBER as u64).chunk_size(8 << 10)
}

fn records(packed: &[u8]) -> Vec<Range<usize>> {
    let reader = Reader::new(packed, &options()).unwrap();
    let stored = |number| reader.chunk(number).unwrap().stored;
    (0..reader.chunk_count())
        .map(stored)
        .map(|range| range.start as usize..range.end as usize)
        .collect()
}

#[test]
fn missing_repeated_reordered_and_alien_members_are_noticed() {
    let pack = |seed| {
        sarz::compress(&data::random(3000, seed), &Options::new().member_size(1000)).unwrap()
    };
    let (packed, other) = (pack(1), pack(2));
    let [a, b, c] = [0, 1, 2].map(|number| &packed[records(&packed)[number].clone()]);
    let (alien, rest) = (&other[records(&other)[1].clone()], &packed[records(&packed)[2].end..]);
    for members in [&[a, c][..], &[a, b], &[b, c], &[a, b, b, c], &[a, c, b], &[a, alien, c]] {
        let bytes = [&members.concat(), rest].concat();
        assert_refused(&bytes, &options());
        assert!(
            Reader::new(&bytes, &options())
                .and_then(|reader| reader.copy_range(.., std::io::sink()))
                .is_err()
        );
    }
}

/// Salvages `bytes`, checks that exactly the listed ranges are lost, and returns how much that is.
#[track_caller]
fn lost_bytes(bytes: &[u8], data: &[u8]) -> usize {
    let mut out = Vec::new();
    let losses = sarz::salvage(bytes, &mut out, &options()).unwrap();
    assert!(
        losses.damaged && (out.len() == data.len() || losses.cuts == [out.len() as u64]),
        "{losses:?}"
    );
    let mut expected = data[..out.len()].to_vec();
    losses
        .ranges
        .iter()
        .for_each(|range| expected[range.start as usize..range.end as usize].fill(0));
    assert!(out == expected, "{losses:?}");
    losses.ranges.iter().map(|range| (range.end - range.start) as usize).sum::<usize>() + data.len()
        - out.len()
}

#[test]
fn one_damaged_spot_costs_at_most_one_member() {
    // The middle is a sarz file itself, whose records must not be taken for ours.
    let nested =
        sarz::compress(&data::random(40_000, 1), &Options::new().member_size(2000)).unwrap();
    let (data, mut rng) =
        ([data::text(70_000, 1), nested, data::mixed(90_000, 1)].concat(), Rng::new(1));
    for codec in [Codec::Fast, Codec::Adaptive, Codec::Bwt] {
        let packed = sarz::compress(&data, &options().codec(codec)).unwrap();
        let spots = records(&packed).into_iter().flat_map(|record| {
            [record.start + 9, record.start + 53, record.start + rng.below(record.len())]
        });
        for at in spots
            .chain([packed.len() - 100, packed.len() - 1])
            .step_by(1 + 3 * usize::from(codec != Codec::Fast))
        {
            let mut flipped = packed.clone();
            flipped[at] ^= 0x10;
            assert!(lost_bytes(&flipped, &data) <= MEMBER, "{codec:?} flipped at {at}");
            assert!(
                lost_bytes(&[&packed[..at], &packed[at + 1..]].concat(), &data) <= MEMBER,
                "{codec:?} missing at {at}"
            );
        }
    }
}

#[test]
fn stretches_heads_tails_and_indexes_can_be_lost() {
    let data = data::text(8 * MEMBER, 1);
    let packed = sarz::compress(&data, &options()).unwrap();
    let records = records(&packed);
    let gap = records[9].start + 100..records[14].start + 100;
    let mut zeroed = packed.clone();
    zeroed[gap.clone()].fill(0);
    for bytes in [zeroed, [&packed[..gap.start], &packed[gap.end..]].concat()] {
        assert_eq!(lost_bytes(&bytes, &data), 2 * MEMBER - (8 << 10));
    }
    assert_eq!(lost_bytes(&packed[records[3].start + 1..], &data), MEMBER);
    assert_eq!(lost_bytes(&packed[..records[30].start + 60], &data), 16 << 10);
    assert_eq!(lost_bytes(&packed[..records[31].end], &data), 0);
    assert_eq!(
        lost_bytes(
            &[&packed[..packed.len() - 1], &packed[records[3].start..]].concat(),
            &data.repeat(2)
        ),
        MEMBER
    );
}

#[test]
fn the_command_reads_around_damage_and_lists_what_it_salvages() {
    let (s, data) = (Scratch::new(), data::random(4 * MEMBER, 1));
    let mut packed = s.pipe("--member-size 32K", &data).ok();
    assert!(s.pipe("-d --salvage", &packed).ok() == data);
    packed[MEMBER + 5000] ^= 1;
    s.write("f.sarz", &packed);
    s.run("-d f.sarz").ends(3, "--salvage");
    s.run("-dc f.sarz --range 40K+1").ends(3, "--salvage");
    assert!(s.run("-dc f.sarz --range 64K-").ok() == data[2 * MEMBER..]);
    s.run("-d --salvage --rm f.sarz").ends(3, "lost bytes 32768-65536");
    assert!(
        s.read("f") == [&data[..MEMBER], &[0; MEMBER], &data[2 * MEMBER..]].concat()
            && s.path("f.sarz").exists()
    );
}

#[test]
fn archives_give_every_intact_file_under_its_name() {
    let s = Scratch::new();
    (0..40).for_each(|index| s.write(format!("d/{index:02}"), data::random(8192, index)));
    let packed = s.run("-1 --member-size 32K -c d").ok();
    let records = records(&packed);
    let flipped = |at: usize| [&packed[..at], &[!packed[at]], &packed[at + 1..]].concat();
    let cases = [
        (flipped(records[2].start + 999), 8..12, true),
        (flipped(records[2].start + 1), 8..12, true),
        (flipped(records[2].start - 1), 0..0, true),
        (flipped(records[9].end + 60), 0..0, true),
        (packed[records[1].start + 5..].to_vec(), 0..8, true),
        (packed[..records[6].start + 500].to_vec(), 24..40, false),
    ];
    for (number, (bytes, lost, all_named)) in cases.into_iter().enumerate() {
        let run = s
            .pipe(&format!("-d --salvage -C x{number}"), &bytes)
            .ends(3, if all_named { "" } else { "with their names" });
        let intact: Vec<_> = (0..40)
            .filter(|index| !lost.contains(index))
            .map(|index| format!("{index:02}"))
            .collect();
        assert_eq!(s.names(&format!("x{number}/d")), intact, "case {number}");
        assert!(
            intact
                .iter()
                .all(|name| s.read(format!("x{number}/d/{name}")) == s.read(format!("d/{name}")))
        );
        let named = lost.take(if all_named { 40 } else { 4 }).map(|index| format!("d/{index:02}"));
        assert!(
            run.stderr().lines().filter_map(|line| line.split("lost file ").nth(1)).eq(named),
            "{}",
            run.stderr()
        );
    }
    s.write("bad.sarz", flipped(records[2].start + 999));
    assert!(s.run("-dc bad.sarz --path d/39").ok() == s.read("d/39"));
    s.run("-d bad.sarz -C y").ends(3, "--salvage");
    assert!(
        s.names("y/d")
            .iter()
            .all(|name| s.read(format!("y/d/{name}")) == s.read(format!("d/{name}")))
    );
}
