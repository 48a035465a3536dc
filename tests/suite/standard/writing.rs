//! What sarz writes as zstd and xz.

use std::io::{Read, Write};

use sarz::{Check, Encoder, ErrorKind, Format, Options};

use crate::data::{self, Rng};
use crate::harness::{Scratch, needs};

/// Stretches of very different kinds and lengths, some of them repeated from far back.
fn awkward(seed: u64) -> Vec<u8> {
    let mut random = Rng::new(seed);
    let mut all = Vec::new();
    for _ in 0..random.below(9) {
        let len = [1, 3, 40, 300, 5000, 70_000, 135_000][random.below(7)] + random.below(9);
        let start = random.below(all.len() + 1);
        let part = match random.below(9) {
            0 => data::random(len, random.word()),
            1 => data::text(len, random.word()),
            2 => data::dna(len, random.word()),
            3 => data::code(len, random.word()),
            4 => data::generated(len, random.word()),
            5 => data::periodic(len, 1 + random.below(9)),
            6 => data::fibonacci(len),
            7 => (0..len).map(|_| random.skewed(256) as u8).collect(),
            _ => all[start..all.len().min(start + len)].to_vec(),
        };
        all.extend(part);
    }
    all
}

/// Every level in turn, mostly with chunks so short that an input has several.
fn options_for(seed: u64, format: Format) -> Options {
    let options = Options::new().format(format).verify(seed.is_multiple_of(3));
    let options =
        if seed.is_multiple_of(10) { options.max() } else { options.level(seed as u32 % 10) };
    match seed / 10 % 4 {
        0 => options,
        1 => options.chunk_size(20_000),
        2 => options.chunk_size(9000).dict_size(0),
        _ => options.member_size(50_001).chunk_size(16_667),
    }
}

#[test]
fn the_reference_decoder_reads_awkward_inputs_at_every_level() {
    for seed in 0..160 {
        let input = awkward(seed);
        let packed =
            sarz::compress(&input, &options_for(seed, Format::Zstd).long(seed % 7 == 0)).unwrap();
        assert!(zstd::decode_all(&packed[..]).unwrap() == input, "seed {seed}");
    }
}

#[test]
fn xz_reads_awkward_inputs_at_every_level() {
    needs!("xz");
    let s = Scratch::new();
    let (mut inputs, mut streams) = (Vec::new(), Vec::new());
    for seed in 0..160 {
        let input = awkward(seed);
        let check = if seed % 2 == 0 { Check::Crc32 } else { Check::Crc64 };
        let options = options_for(seed, Format::Xz).check(check).bcj(seed % 3 == 1);
        streams.extend(sarz::compress(&input, &options).unwrap());
        inputs.extend(input);
    }
    s.write("all.xz", streams);
    assert!(s.shell("xz -dc all.xz").ok() == inputs);
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_pipes() {
    let s = Scratch::new();
    s.write("f", data::mixed(9 << 20, 1));
    for flags in ["-2 --format zstd", "-2 --format zstd --member-size 1M", "-1 --format xz"] {
        let first = s.run(&format!("{flags} -T1 -c f")).ok();
        assert!(s.shell(&format!("cat f | sarz {flags} -T3")).ok() == first, "{flags}");
    }
}

#[test]
fn zstd_is_one_frame_with_its_size_a_checksum_and_a_small_window() {
    let input = data::text(20 << 20, 1);
    let packed = sarz::compress(&input, &Options::new().level(4).format(Format::Zstd)).unwrap();
    assert_eq!(zstd::zstd_safe::find_frame_compressed_size(&packed), Ok(packed.len()));
    assert_eq!(zstd::zstd_safe::get_frame_content_size(&packed).unwrap(), Some(input.len() as u64));
    assert_ne!(packed[4] & 4, 0);
    let mut decoder = zstd::Decoder::new(&packed[..]).unwrap();
    decoder.window_log_max(23).unwrap();
    let mut out = Vec::new();
    decoder.read_to_end(&mut out).unwrap();
    assert!(out == input);
}

#[test]
fn long_finds_what_lies_beyond_the_usual_window() {
    let input = data::random(10 << 20, 1).repeat(2);
    let options = Options::new().level(1).format(Format::Zstd);
    assert!(sarz::compress(&input, &options).unwrap().len() > input.len());
    let packed = sarz::compress(&input, &options.long(true)).unwrap();
    assert!(packed.len() < input.len() / 2 + 20_000);
    assert!(zstd::decode_all(&packed[..]).unwrap() == input);
}

#[test]
fn what_is_flushed_can_be_decoded() {
    let mut encoder = Encoder::new(Vec::new(), &Options::new().format(Format::Zstd)).unwrap();
    encoder.write_all(b"first").unwrap();
    encoder.flush().unwrap();
    let mut first = [0; 5];
    zstd::Decoder::new(&encoder.get_ref()[..]).unwrap().read_exact(&mut first).unwrap();
    assert_eq!(&first, b"first");
    encoder.write_all(b" first").unwrap();
    assert_eq!(zstd::decode_all(&encoder.finish().unwrap()[..]).unwrap(), b"first first");
}

#[test]
fn the_filters_for_code_pay_and_are_undone() {
    needs!("xz");
    let s = Scratch::new();
    for (code, name) in [(data::code(600_000, 1), "--x86"), (data::arm64(600_000), "--arm64")] {
        // Opcodes in a row reach the corners of the x86 filter.
        let mut random = Rng::new(1);
        let crowded = (0..20_000).map(|_| [0xe8, 0xe9, 0, 0xff, 1, 0xfe][random.below(6)]);
        s.write("f", code.into_iter().chain(crowded).collect::<Vec<_>>());
        s.shell("sarz -f f --bcj -o with.xz; sarz -f f -o without.xz; xz -dc with.xz | cmp - f")
            .ok();
        assert!(s.shell("xz -lvv with.xz").text().contains(name));
        assert!(s.meta("with.xz").len() < s.meta("without.xz").len());
    }
}

#[test]
fn the_name_chooses_the_format_unless_a_flag_needs_sarz() {
    let s = Scratch::new();
    s.write("d/f", "text");
    let starts: [(_, &[u8]); 7] = [
        ("a.tar.zst", b"\x28\xb5"),
        ("a.TZST", b"\x28\xb5"),
        ("a.tar.xz", b"\xfd7z"),
        ("a.txz", b"\xfd7z"),
        ("a.tgz", b"\x1f\x8b"),
        ("a.tar", b"PaxHeader"),
        ("a.sarz", b"\x8aSRZ"),
    ];
    for (name, start) in starts {
        s.run(&format!("d -o {name}")).ok();
        assert!(s.read(name).starts_with(start), "{name}");
        assert_eq!(s.run(&format!("-xc {name} d/f")).text(), "text");
    }
    for flags in ["--parity 5%", "--codec bwt", "--base a.sarz"] {
        s.run(&format!("-f d {flags} -o b.tar.zst")).ends(0, "this will be a sarz file");
        assert!(s.read("b.tar.zst").starts_with(b"\x8aSRZ"));
    }
    s.run("--format tar d/f").ok();
    assert_eq!(s.run("-l d/f.tar").text(), "f\n");
}

#[test]
fn what_a_format_cannot_hold_is_refused_before_any_output() {
    let s = Scratch::new();
    s.write("f", "text");
    for flags in [
        "--format zstd --bcj",
        "--format zstd --check crc32",
        "--format zstd --codec fast",
        "--format xz --long",
        "--format xz --parity 5%",
        "--format zstd -u",
        "--format tar --range 0+1",
        "--bcj",
    ] {
        s.run(&format!("{flags} f -o out")).ends(2, "");
        assert_eq!(s.names("."), ["f"]);
    }
    let tar = sarz::compress(b"", &Options::new().format(Format::Tar));
    assert_eq!(tar.unwrap_err().kind(), ErrorKind::InvalidOptions);
}

#[test]
fn the_window_of_zstd_holds_a_block_and_every_match_of_the_sliding_finder() {
    let (s, data) = (Scratch::new(), data::text(400_000, 1));
    s.write("f", &data);
    for size in ["256", "32K", "128K"] {
        let flags = format!("-2c --format zstd --finder sliding-suffix --dict-size {size} f");
        assert!(zstd::decode_all(&s.run(&flags).ok()[..]).unwrap() == data, "{size}");
    }
}

#[test]
fn a_zstd_frame_never_starts_with_a_long_run_block() {
    let s = Scratch::new();
    s.write("f", vec![0; 300_000]);
    let file = s.run("-c --format zstd f").ok();
    assert_eq!(file[9] >> 1 & 3, 2, "the type of the block after a header of nine bytes");
    assert!(file.len() < 50 && zstd::decode_all(&file[..]).unwrap() == s.read("f"));
}

#[test]
fn the_check_of_xz_can_be_chosen() {
    let s = Scratch::new();
    s.write("f", "text");
    for (flags, id) in [("", 4), ("--check crc32", 1), ("--check=crc64", 4)] {
        let file = s.run(&format!("-c --format xz f {flags}")).ok();
        assert_eq!((file[7], s.pipe("-d", &file).text()), (id, "text".into()), "{flags}");
    }
}
