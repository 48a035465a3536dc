//! Far repeats.

use std::io::{Read, Write};

use sarz::internals::container::map::{MapWriter, Span};
use sarz::internals::container::record::{Header, Kind, marks};
use sarz::internals::container::writer::StreamWriter;
use sarz::{Decoder, Encoder, ErrorKind, Options, Reader};

use crate::crafted::stored;
use crate::data::{self, Rng};
use crate::harness::Scratch;

const M: usize = 1 << 20;

/// Noise, other noise with zeros in it, and then the first again with a few changes.
fn repeating() -> Vec<u8> {
    let (first, mut other) = (data::random(2 * M, 1), data::random(M, 2));
    other[300_000..400_000].fill(0);
    let mut again = first.clone();
    (0..again.len()).step_by(50_021).for_each(|at| again[at] ^= 1);
    again.splice(M..M, *b"inserted");
    [first, other, again].concat()
}

fn options() -> Options {
    Options::new().level(1).member_size(256 << 10).chunk_size(128 << 10).long(true)
}

fn with_repeats() -> (Scratch, Vec<u8>) {
    let (s, raw) = (Scratch::new(), repeating());
    s.write("f", &raw);
    s.run("-1 --long --member-size 256K --chunk-size 128K f").ok();
    (s, raw)
}

#[test]
fn every_level_finds_repeats_beyond_its_members() {
    let raw = repeating();
    for options in (1..=9).map(|level| options().level(level)).chain([options().max()]) {
        let packed = sarz::compress(&raw, &options.clone().verify(true)).unwrap();
        assert!(packed.len() < 3 * M, "{options:?}: {}", packed.len());
        assert!(sarz::decompress(&packed, &Options::new()).unwrap() == raw);
    }
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_memory_nor_pipes() {
    let (s, raw) = with_repeats();
    for flags in ["--long=31 -T1", "--long -T5 --no-mmap", "--long --memory 100M"] {
        let args = format!("-1c --member-size 256K --chunk-size 128K {flags}");
        assert!(s.run(&format!("{args} f")).ok() == s.read("f.sarz"), "{flags}");
        assert!(s.pipe(&args, &raw).ok() == s.read("f.sarz"), "{flags}");
    }
    s.run("--long --format gzip f").ends(2, "long-range");
}

#[test]
fn without_repeats_the_file_is_no_larger_and_a_small_one_is_format_1() {
    let (small, large) = (data::text(100_000, 1), data::random(2 * M, 1));
    let [with, without] = [true, false].map(|long| {
        [&small, &large].map(|raw| sarz::compress(raw, &options().long(long)).unwrap())
    });
    assert!(with[0] == without[0] && with[0][4] == 1);
    assert_eq!(with[1].len(), without[1].len());
}

#[test]
fn any_part_reads_from_a_file_or_a_pipe_also_when_joined() {
    let (raw, plain, options) = (repeating(), data::text(70_000, 3), options());
    let [long, short] = [&raw, &plain].map(|raw| sarz::compress(raw, &options).unwrap());
    let (packed, all) =
        ([&short[..], &long, &short, &long].concat(), [&plain[..], &raw, &plain, &raw].concat());
    let (reader, mut rng) = (Reader::new(&packed, &options).unwrap(), Rng::new(5));
    let read = |mut decoder: Decoder<&[u8]>| {
        let mut out = Vec::new();
        decoder.read_to_end(&mut out).map(|_| out).unwrap()
    };
    assert!(read(Decoder::new(&packed, &options)) == all);
    sarz::verify(&packed[..], &options).unwrap();
    for _ in 0..40 {
        let start = rng.below(all.len());
        let range = start..all.len().min(start + rng.skewed(3 * M));
        let (wide, mut copied, mut direct) =
            (start as u64..range.end as u64, Vec::new(), vec![1; range.len()]);
        reader.copy_range(wide.clone(), &mut copied).unwrap();
        reader.read_at(&mut direct, wide.start).unwrap();
        let piped = read(Decoder::with_range(&packed, wide, &options));
        assert!([copied, direct, piped].iter().all(|got| *got == all[range.clone()]), "{range:?}");
    }
    let chunks: Vec<_> = (0..reader.chunk_count())
        .map(|number| read(Decoder::with_chunk(&packed, number, &options)))
        .collect();
    assert!(chunks.concat() == all);
    assert_eq!(reader.chunk(9).unwrap().range.count(), chunks[9].len());
}

#[test]
fn flushing_keeps_earlier_bytes_in_reach() {
    let (part, mut encoder) =
        (data::random(100_000, 1), Encoder::new(Vec::new(), &options()).unwrap());
    (0..4).try_for_each(|_| encoder.write_all(&part).and_then(|()| encoder.flush())).unwrap();
    let packed = encoder.finish().unwrap();
    assert!(
        packed.len() < 102_000 && sarz::decompress(&packed, &options()).unwrap() == part.repeat(4)
    );
}

#[test]
fn trees_share_repeats_within_and_between_files() {
    let (s, noise) = (Scratch::new(), data::random(M, 7));
    s.shell("mkdir -p t/sub").ok();
    s.write("t/a", &noise);
    s.write("t/b", repeating());
    s.write("t/sub/c", [b"lead", &noise[..]].concat());
    s.shell(
        "o='-1 --long --member-size 256K'; sarz $o t; tar -c t | sarz $o --from-tar -o u.sarz
         for x in t u; do
           test $(stat -c %s $x.sarz) -lt 4300000; sarz -t $x.sarz; sarz --diff $x.sarz
           sarz -d $x.sarz -C $x.1; cat $x.sarz | sarz -x -C $x.2; mkdir $x.3; sarz -dc $x.sarz | tar -xC $x.3
           for n in 1 2 3; do diff -r t $x.$n/t; done
           sarz -dc $x.sarz --path t/sub/c | cmp - t/sub/c
           cat $x.sarz | sarz -x - t/sub -C $x.4; cmp $x.4/t/sub/c t/sub/c
         done",
    )
    .ok();
}

#[test]
fn what_memory_cannot_hold_goes_to_a_temporary_file_whose_failure_is_clear() {
    let (s, raw) = with_repeats();
    assert!(s.pipe("-d --memory 6M", &s.read("f.sarz")).ok() == raw);
    assert!(s.run("-dc --memory 6M f.sarz").ok() == raw);
    s.shell("cat f.sarz | TMPDIR=$PWD/none sarz -d --memory 6M > /dev/null").ends(1, "TMPDIR");
    s.shell("TMPDIR=$PWD/none sarz -t --memory 6M f.sarz").ok();
    s.write("big", data::random(16 * M, 1));
    s.shell("TMPDIR=$PWD/none sarz -1 --long --member-size 256K --memory 100M big")
        .ends(1, "TMPDIR");
    assert_eq!(s.names("."), ["big", "f", "f.sarz"]);
}

#[test]
fn salvage_names_all_that_a_lost_record_takes_with_it() {
    let raw = repeating();
    let packed = sarz::compress(&raw, &options()).unwrap();
    let records = (0..packed.len() - 48)
        .filter_map(|at| Some((at, Header::parse(packed[at..].first_chunk()?).ok()?)));
    for (at, header) in
        records.filter(|(_, header)| header.kind != Kind::Chunk || header.place == 0)
    {
        let (mut damaged, mut out, mut expected) = (packed.clone(), Vec::new(), raw.clone());
        damaged[at + 9] ^= 1;
        let losses = sarz::salvage(&damaged, &mut out, &options()).unwrap();
        losses
            .ranges
            .iter()
            .for_each(|lost| expected[lost.start as usize..lost.end as usize].fill(0));
        assert!(losses.damaged && out == expected[..out.len()], "{header:?}");
        assert!(out.len() == raw.len() || !losses.cuts.is_empty(), "{header:?}");
        if at == 0 {
            assert!(
                losses.ranges[0].start == 0 && losses.ranges.last().unwrap().start > 3 * M as u64
            );
            assert!(losses.ranges.iter().map(|lost| lost.end - lost.start).sum::<u64>() < 600_000);
        }
    }
}

#[test]
fn salvage_names_the_files_that_refer_to_a_lost_member() {
    let (s, noise) = (Scratch::new(), data::random(M, 7));
    s.shell("mkdir t").ok();
    s.write("t/a", &noise);
    s.write("t/b", data::random(M, 8));
    s.write("t/c", [b"lead", &noise[..]].concat());
    let mut packed = s.run("-1c --long --member-size 256K t").ok();
    packed[100_000] ^= 1;
    s.pipe("-d --salvage -C x", &packed).ends(3, "lost file t/a").ends(3, "lost file t/c");
    assert_eq!(s.names("x/t"), ["b"]);
}

/// A stream of the own bytes "abcd", which `fill` makes a map for.
fn mapped(fill: impl Fn(&mut MapWriter), lie: impl Fn(Span) -> Span) -> Vec<u8> {
    let (mut map, mut writer, mut out) =
        (MapWriter::default(), StreamWriter::new(false), Vec::new());
    fill(&mut map);
    let (Header { raw_len, .. }, coded) = stored(Kind::Map, &map.to_bytes());
    let (payload, chunk) =
        ([&lie(map.span).to_bytes()[..], &coded].concat(), stored(Kind::Chunk, b"abcd"));
    writer.marks = marks::LINKED;
    writer
        .write(&mut out, Header { raw_len, ..Header::new(Kind::Map, &payload) }, &payload)
        .unwrap();
    writer
        .write(&mut out, chunk.0, &chunk.1)
        .and_then(|()| writer.finish(&mut out))
        .map(|()| out)
        .unwrap()
}

#[test]
fn crafted_references_are_refused_or_counted() {
    let with = |len, from| {
        move |map: &mut MapWriter| _ = (map.unique(2), map.refer(len, from), map.unique(2))
    };
    let both = |packed: &[u8], options: &Options| {
        let indexed =
            Reader::new(packed, options).and_then(|reader| reader.copy_range(.., std::io::sink()));
        [
            sarz::decompress(packed, options).map(drop),
            indexed.map(drop),
            sarz::verify(packed, options),
        ]
        .map(|result| result.unwrap_err().kind())
    };
    assert_eq!(
        sarz::decompress(&mapped(with(2, Some(0)), |span| span), &options()).unwrap(),
        b"ababcd"
    );
    for (len, from) in [(3, 0), (1, 2), (1, -1), (1, i64::MAX / 4)] {
        assert_eq!(
            both(&mapped(with(len, Some(from)), |span| span), &options()),
            [ErrorKind::Damaged; 3]
        );
    }
    assert_eq!(
        both(&mapped(with(2, Some(0)), |span| Span { len: 9, ..span }), &options()),
        [ErrorKind::Damaged; 3]
    );
    assert_eq!(
        both(&mapped(with(1 << 60, None), |span| span), &options().max_output(1 << 20)),
        [ErrorKind::Limit; 3]
    );
}

#[test]
fn every_cut_and_flip_of_a_file_with_references_is_refused() {
    let packed = mapped(|map| _ = (map.unique(4), map.refer(3, Some(1))), |span| span);
    for at in 0..packed.len() {
        assert!(sarz::verify(&packed[..at], &options()).is_err(), "cut at {at}");
        for bit in 0..8 {
            let mut flipped = packed.clone();
            flipped[at] ^= 1 << bit;
            assert!(sarz::decompress(&flipped, &options()).is_err(), "bit {bit} of byte {at}");
        }
    }
}

#[test]
fn the_analysis_tells_what_long_would_save() {
    let (s, _) = with_repeats();
    let args = "-1 --member-size 256K --chunk-size 128K --analyze f";
    let (json, size) = (s.run(&format!("{args} --json")).json(), s.meta("f.sarz").len());
    assert_eq!(json["long"]["compressed_size"], size);
    assert_eq!(json["long"]["saved"], json["compressed_size"].as_u64().unwrap() - size);
    assert!(s.run(args).text().contains("--long would save 2.0 MiB"));
}
