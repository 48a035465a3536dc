//! The command on single files and pipes.

use std::io::{Read, Write};

use crate::data;
use crate::harness::{Run, SMALL_PARTS, Scratch, needs, wait_until, with_file};

#[test]
fn a_file_round_trips_and_its_source_stays() {
    let (s, data) = with_file(300_000);
    s.run("f").ok();
    assert_eq!(s.names(""), ["f", "f.sarz"]);
    s.run("-t f.sarz").ok();
    s.shell("mv f original; sarz -d f.sarz; sarz -d f.sarz -o other; sarz -d f.sarz -C sub").ok();
    assert!(["f", "other", "sub/f"].iter().all(|name| s.read(name) == data));
    s.shell("mv f.sarz packed; sarz -d packed").ends(1, "packed: the name does not end in .sarz");
}

#[test]
fn boundary_sizes_round_trip_at_every_level() {
    let s = Scratch::new();
    let around = |size: usize| size - 1..=size + 1;
    for (level, big) in ["-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9", "--max"]
        .into_iter()
        .zip([true, false].into_iter().cycle())
    {
        let sizes = (0..=300).chain([4096, 8192].into_iter().flat_map(around));
        let kinds = [vec![0; 9000], data::text(9000, 1), data::random(9000, 1)];
        let files: Vec<&[u8]> =
            sizes.map(|len| &kinds[(len + usize::from(big)) % 3][..len]).collect();
        files
            .iter()
            .enumerate()
            .for_each(|(index, bytes)| s.write(format!("in/{index:03}"), bytes));
        let back = s
            .shell(&format!("sarz {level} --member-size 8K --chunk-size 4K -c in/* | sarz -d"))
            .ok();
        assert!(back == files.concat(), "{level}");
    }
    for len in around(256 << 10).chain(around(512 << 10)) {
        for bytes in [vec![0; len], data::text(len, 2), data::random(len, 2)] {
            let packed = s.pipe("-3 --chunk-size 512K", &bytes).ok();
            assert!(packed.len() < len + len / 1000 + 200 && s.pipe("-d", &packed).ok() == bytes);
        }
    }
}

#[test]
fn the_bytes_do_not_depend_on_threads_source_or_cpu() {
    let (s, data) = with_file(1_300_000);
    for mode in ["-1", "-2", "-4", "-6", "--max", "--format gzip"] {
        let flags = format!("{mode} --member-size 512K --chunk-size 128K");
        let expected = s.run(&format!("{flags} -T1 -c f")).ok();
        assert!(s.run(&format!("{flags} -T64 --no-mmap -c f")).ok() == expected, "{mode}");
        assert!(s.pipe(&format!("{flags} -T3"), &data).ok() == expected, "{mode}");
        assert!(s.shell(&format!("SARZ_CPU=portable sarz {flags} < f")).ok() == expected, "{mode}");
        assert!(s.pipe("-d -T5", &expected).ok() == data, "{mode}");
    }
}

#[test]
fn ranges_and_chunks_come_from_a_file_or_a_pipe() {
    let (s, data) = with_file(300_000);
    let packed = s.run(&format!("-3 {SMALL_PARTS} -c f")).ok();
    s.write("f.sarz", &packed);
    let parts = [
        ("--range 0+1", 0..1),
        ("--range 60K+9k", 61_440..70_656),
        ("--range 5-200000", 5..200_000),
        ("--range 299990-", 299_990..300_000),
        ("--range 299990+1M", 299_990..300_000),
        ("--range 70000+0", 0..0),
        ("--chunk 0", 0..16_384),
        ("--chunk 7", 114_688..131_072),
        ("--chunk 18", 294_912..300_000),
    ];
    for (flag, range) in parts {
        assert!(s.run(&format!("-dc f.sarz {flag}")).ok() == data[range.clone()], "{flag}");
        assert!(s.pipe(&format!("-d {flag}"), &packed).ok() == data[range], "{flag}");
    }
    for (flag, limits) in [("--range 300001+1", "0-300000"), ("--chunk 19", "0 to 18")] {
        s.run(&format!("-dc f.sarz {flag}")).ends(1, limits);
        s.pipe(&format!("-d {flag}"), &packed).ends(1, limits);
    }
    s.run("-d f.sarz --range 0+1").ends(2, "add -c");
}

#[test]
fn slices_made_by_gnu_parallel_join_with_cat() {
    needs!("parallel");
    let (s, data) = with_file(1_200_000);
    s.shell(
        "export HOME=$PWD
        size=$(stat -c %s f)
        seq 0 262144 $((size - 1)) | parallel --will-cite -k 'sarz -2 -c --range {}+256K f' > f.sarz
        seq 0 262144 $((size - 1)) | parallel --will-cite -k 'sarz -dc --range {}+256K f.sarz' > back",
    )
    .ok();
    assert!(s.read("back") == data && s.run("-dc f.sarz").ok() == data);
    assert!(s.run("-dc f.sarz --range 200000+400000").ok() == data[200_000..600_000]);
    assert!(s.run("-dc f.sarz --chunk 4").ok() == data[1 << 20..]);
}

#[test]
fn tar_can_use_it() {
    let s = Scratch::new();
    s.write("d/a", data::text(50_000, 1));
    s.shell(
        "tar --format=posix -I sarz -cf d.tar.sarz d; mkdir x; tar -I sarz -xf d.tar.sarz -C x",
    )
    .ok();
    assert_eq!(s.tree("x/d"), s.tree("d"));
}

#[test]
fn special_inputs_give_their_real_content() {
    let (s, data) = with_file(100_000);
    for path in ["/proc/version", "/sys/devices/system/cpu/online"]
        .into_iter()
        .filter(|path| std::fs::exists(path).unwrap())
    {
        assert_eq!(
            s.shell(&format!("sarz -c {path} | sarz -d")).ok(),
            std::fs::read(path).unwrap()
        );
        assert_eq!(
            s.shell(&format!("sarz -ac {path} | sarz -d --path '*'")).ok(),
            std::fs::read(path).unwrap()
        );
    }
    assert!(s.shell("sarz -1 -c <(cat f) | sarz -dc /dev/stdin").ok() == data);
    assert!(
        s.shell("mkfifo p; cat f > p & sarz -1 --rm p; test -p p; sarz -dc p.sarz").ok() == data
    );
}

#[test]
#[ignore = "needs root and a free loop device"]
fn a_block_device_gives_its_content() {
    let (s, data) = with_file(2 << 20);
    assert!(
        s.shell("d=$(losetup -f --show -r f); trap 'losetup -d $d' EXIT; sarz -1 -c $d | sarz -d")
            .ok()
            == data
    );
}

/// Runs `sarz -c f` until it blocks on its output, then lets `change` loose on the file.
fn change_midway(flags: &str, change: impl Fn(&std::fs::File)) -> (Scratch, Run) {
    let s = Scratch::new();
    s.write("f", data::random(8 << 20, 1));
    let mut child = s.command(&format!("-1 -T1 --member-size 256K {flags} -c f")).spawn().unwrap();
    let mut first = [0];
    child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    change(&std::fs::File::options().write(true).open(s.path("f")).unwrap());
    let mut output = child.wait_with_output().unwrap();
    output.stdout.insert(0, first[0]);
    (s, Run(output))
}

#[test]
fn a_file_that_changes_while_read_is_reported() {
    for flags in ["", "--no-mmap"] {
        change_midway(flags, |file| file.set_len(5_000_000).unwrap())
            .1
            .ends(1, "f: the file shrank");
        for change in [
            |file: &std::fs::File| file.set_len(9 << 20).unwrap(),
            |mut file: &std::fs::File| file.write_all(&[1; 7 << 20]).unwrap(),
        ] {
            let (s, run) = change_midway(flags, change);
            s.pipe("-t", &run.ends(1, "f: it changed while it was read").0.stdout).ok();
        }
    }
}

#[test]
fn rm_keeps_a_source_that_changed() {
    let (s, _) = with_file(3_000_000);
    let child = s.command("-9 -T1 --rm f").spawn().unwrap();
    wait_until(|| s.names("").len() == 2);
    std::fs::File::options().append(true).open(s.path("f")).unwrap().write_all(b"more").unwrap();
    Run(child.wait_with_output().unwrap()).ends(1, "changed");
    assert_eq!(s.meta("f").len(), 3_000_004);
}

#[test]
fn every_reader_agrees_on_cuts_and_trailing_bytes() {
    let (s, data) = with_file(3000);
    let packed = s.run("--member-size 2K --chunk-size 1K -c f").ok();
    let readers = |bytes: &[u8]| {
        s.write("x", bytes);
        [s.run("-t -T1 x"), s.pipe("-d -T4", bytes), s.run("-l x"), s.run("-dc --range 0- x")]
    };
    for len in (0..packed.len()).step_by(37).chain([packed.len() - 48, packed.len() - 1]) {
        readers(&packed[..len]).into_iter().for_each(|run| _ = run.ends(3, "sarz: "));
    }
    let padded = [&packed[..], &[0; 10_000], &packed, &[0; 3]].concat();
    let [_, piped, _, ranged] = readers(&padded).map(Run::ok);
    assert!(piped == data.repeat(2) && ranged == piped);
    for tail in [&b"x"[..], b"\0\0\0x", &[1; 100]] {
        readers(&[&packed, tail].concat())
            .into_iter()
            .for_each(|run| _ = run.ends(3, "other bytes follow"));
    }
}
