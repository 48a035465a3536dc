//! Small files that describe a great deal.

use sarz::archive::{Builder, Entry, Settings};
use sarz::internals::container::record::{Header, Kind};

use super::{header, member, pax, tar_of};
use crate::crafted::{DIRECTORY, archive};
use crate::harness::{Run, Scratch};

/// sarz in a process that dies if it takes far more than `--memory`, or never ends.
fn confined(s: &Scratch, args: &str) -> Run {
    s.shell(&format!("rm -rf x; ulimit -v 120000 -t 100; sarz -T2 --memory 16M {args} > /dev/null"))
}

/// Asserts that sarz ends by its own decision.
#[track_caller]
fn survives(s: &Scratch, args: &str) {
    let run = confined(s, args);
    let by_itself =
        matches!(run.0.status.code(), Some(0 | 1 | 3)) && !run.stderr().contains("internal");
    assert!(by_itself, "{args}: {} {:.500}", run.0.status, run.stderr());
}

fn built(entries: impl Iterator<Item = Entry>) -> Vec<u8> {
    let mut builder =
        Builder::new(Vec::new(), &Settings::new(&sarz::Options::new().level(1))).unwrap();
    entries.for_each(|entry| builder.add(entry, std::io::empty()).unwrap());
    builder.finish().unwrap()
}

const READERS: [&str; 8] = [
    "-t a",
    "-l a",
    "-l --json a",
    "-dc a",
    "-d a -C x",
    "-d -C x < a",
    "-d --salvage a -C x",
    "--diff a",
];

#[test]
fn many_attributes_fit_in_memory_or_are_refused() {
    let s = Scratch::new();
    let laden =
        (0..20_000).fold(Entry::file("f"), |entry, n| entry.with_xattr(format!("{n:05}"), ""));
    let links = (0..150).map(|n| Entry::hard_link(n.to_string(), "f"));
    s.write("a", built([laden].into_iter().chain(links)));
    READERS.iter().for_each(|args| survives(&s, args));
    confined(&s, "-d a -C x --max-output 1K").ends(1, "limit");
}

#[test]
fn long_link_targets_count_as_memory_and_output() {
    let s = Scratch::new();
    s.write("a", built((0..3000).map(|n| Entry::symlink(n.to_string(), "t".repeat(60_000)))));
    READERS.iter().for_each(|args| survives(&s, args));
    for args in ["-dc a", "-d a -C x"] {
        confined(&s, &format!("{args} --max-output 1K")).ends(1, "limit");
    }
}

#[test]
fn a_multitude_of_empty_entries_counts_as_memory_and_output() {
    let s = Scratch::new();
    s.write("a", built((0..16_000).map(|n| Entry::directory(format!("{n:0200}")))).repeat(40));
    ["-t a", "-l a", "-l --json a", "-dc a", "--diff a"].iter().for_each(|args| survives(&s, args));
    for args in ["-dc a", "-d a -C x"] {
        confined(&s, &format!("{args} --max-output 1K")).ends(1, "limit");
    }
}

#[test]
fn a_very_deep_path_is_made_or_refused() {
    let (s, path) = (Scratch::new(), ["a"; 32_768].join("/"));
    s.write("a", archive(&[(DIRECTORY, &path, "")]));
    s.write("t", tar_of(&[pax('x', &[("path", &path)]), member('0', "f", "")]));
    for args in ["-d a -C x", "-x t -C x"] {
        confined(&s, &format!("{args} --max-output 1K")).ends(1, "limit");
    }
    ["-d a -C x", "-dc a", "--diff a", "-c --from-tar t"]
        .iter()
        .for_each(|args| survives(&s, args));
}

#[test]
fn tar_headers_are_not_read_without_bound() {
    let s = Scratch::new();
    for kind in ['x', 'g', 'L', 'K'] {
        s.write("start", header(kind, "huge", b"", 1 << 32));
        s.shell("(cat start; head -c 200M /dev/zero) | sarz -1 > t").ok();
        for args in ["-x t -C x", "-lx t", "-c --from-tar t", "--diff t"] {
            let run = confined(&s, args);
            assert!(matches!(run.0.status.code(), Some(1 | 3)), "{kind} {args}: {}", run.stderr());
        }
    }
}

#[test]
fn max_output_bounds_a_tar_with_its_holes() {
    let s = Scratch::new();
    s.shell("truncate -s 9M z; tar -cf plain z; tar -czf packed z; tar -cSf gnu z; tar --format=pax -cSf pax z").ok();
    for archive in ["plain", "packed", "gnu", "pax"] {
        for args in ["-C x -x", "-xc", "-c --from-tar"] {
            confined(&s, &format!("{args} {archive} --max-output 8M")).ends(1, "limit of 8 MiB");
            let level = if args.ends_with("tar") { "-1 --member-size 256K" } else { "" };
            confined(&s, &format!("{args} {archive} --max-output 10M {level}")).ok();
        }
    }
}

#[test]
fn a_tar_is_converted_in_less_memory_than_it_takes() {
    let s = Scratch::new();
    s.shell(
        "truncate -s 300M z; echo end >> z; tar -c z | (ulimit -v 120000; sarz -1 -T2 --from-tar -o z.sarz)
        sarz -dc z.sarz --path z | cmp - z",
    )
    .ok();
}

#[test]
fn salvage_does_not_fill_in_what_a_lone_record_claims() {
    let s = Scratch::new();
    let end = Header { position: 1 << 50, raw_offset: 1 << 60, ..Header::new(Kind::End, &[]) };
    let (chunk, payload) = crate::crafted::stored(Kind::Chunk, b"data");
    let chunk = Header { position: 1 << 50, raw_offset: 1 << 60, ..chunk };
    for bytes in [end.to_bytes().to_vec(), [&chunk.to_bytes()[..], &payload].concat()] {
        s.write("s.sarz", bytes);
        let run = s.shell("sarz -dc --salvage s.sarz | head -c 200M | wc -c").ends(3, "");
        assert!(String::from_utf8_lossy(&run.0.stdout).trim().parse::<u64>().unwrap() < 200 << 20);
    }
}
