//! The command on single files and pipes.

use std::io::{Read, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::data;
use crate::harness::{Run, Scratch, is_root, signal, traffic, wait_until};

const SMALL_PARTS: &str = "--member-size 64K --chunk-size 16K";

fn with_file(len: usize) -> (Scratch, Vec<u8>) {
    let (scratch, data) = (Scratch::new(), data::mixed(len, 1));
    scratch.write("f", &data);
    (scratch, data)
}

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
    for mode in ["-1", "-4", "-6", "--max", "--format gzip"] {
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
fn listings_describe_the_chunks() {
    let (s, _) = with_file(100_000);
    s.run(&format!("-1 {SMALL_PARTS} f")).ok();
    let listing = s.run("-l --json f.sarz").json();
    assert_eq!(
        (&listing["size"], &listing["compressed_size"]),
        (&100_000.into(), &s.meta("f.sarz").len().into())
    );
    let chunks = listing["chunks"].as_array().unwrap();
    let fields =
        |index: usize| ["offset", "size", "member"].map(|key| chunks[index][key].as_u64().unwrap());
    assert_eq!((chunks.len(), fields(1), fields(6)), (7, [16_384, 16_384, 0], [98_304, 1696, 1]));
    assert_eq!(s.run("-l f.sarz f.sarz").text().lines().count(), 3);
    assert_eq!(s.pipe("-lv", &s.read("f.sarz")).text().matches("fast").count(), 7);
}

#[test]
fn slices_made_by_gnu_parallel_join_with_cat() {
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
fn the_output_is_never_the_input() {
    let (s, data) = with_file(1000);
    s.shell("ln -s f soft; ln f hard").ok();
    for script in [
        "sarz -f f -o f",
        "sarz -f f -o soft",
        "sarz -f f -o hard",
        "sarz -c f >> f",
        "sarz -f -o f < f",
        "sarz -af -o hard f",
    ] {
        s.shell(script).ends(1, "the output is the input");
        assert!(s.read("f") == data);
    }
}

#[test]
fn an_existing_output_stays_until_its_replacement_is_whole() {
    let (s, data) = with_file(1000);
    s.write("f.sarz", "old");
    s.run("f").ends(1, "f.sarz: already exists; -f overwrites it");
    assert_eq!(s.read("f.sarz"), b"old");
    s.run("-f f").ok();
    s.shell("head -c -1 f.sarz > cut.sarz; sarz -df cut.sarz -o f").ends(3, "cut short");
    assert!(s.read("f") == data);
    assert_eq!(s.names(""), ["cut.sarz", "f", "f.sarz"]);
}

#[test]
fn rm_deletes_only_what_a_whole_output_replaces() {
    let (s, data) = with_file(1000);
    s.run("--rm -k f").ok();
    for args in [
        "-t f.sarz",
        "-l f.sarz",
        "-dc f.sarz",
        "-c f",
        "-d f.sarz --range 0+5 -o a",
        "-d f.sarz --chunk 0 -o b",
        "f --range 1- -o c",
        "f -o /dev/null",
    ] {
        s.run(&format!("-q --rm {args}")).ok();
    }
    s.run("--rm f").ends(1, "exists");
    assert_eq!(s.names(""), ["a", "b", "c", "f", "f.sarz"]);
    s.shell("rm a b c; sarz -f --rm f; test ! -e f; sarz -d --rm f.sarz").ok();
    assert!(s.names("") == ["f"] && s.read("f") == data);
}

#[test]
fn write_failures_name_the_cause_and_leave_nothing() {
    let s = Scratch::new();
    s.write("f", data::random(500_000, 1));
    s.shell("sarz -c f > /dev/full").ends(1, "standard output: No space left");
    s.run("--rm f -o /dev/full").ends(1, "/dev/full: No space left");
    s.shell("ulimit -f 100; sarz --rm f").ends(1, "f.sarz: File too large");
    s.shell("sarz -ac f | (ulimit -f 100; sarz -d -C x)").ends(1, "x/f: File too large");
    assert_eq!((s.names(""), s.names("x").len()), (vec!["f".to_owned(), "x".to_owned()], 0));
}

#[test]
fn signals_end_it_and_leave_no_partial_output() {
    for number in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGKILL] {
        let s = Scratch::new();
        let mut command = s.command("-o out");
        // SAFETY: `signal` is async-signal-safe. A test runner may have left the signal ignored.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, move || {
                Ok(_ = libc::signal(number, libc::SIG_DFL))
            })
        };
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _open = child.stdin.take();
        wait_until(|| s.names("").len() == 1);
        assert_eq!(s.meta(&s.names("")[0]).mode() & 0o777, 0o600);
        signal(&child, number);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(!s.path("out").exists() && (s.names("").is_empty() || number == libc::SIGKILL));
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let s = Scratch::new();
    s.shell("head -c 30M /dev/zero | sarz -1 > z.sarz; head -c 9M /dev/urandom > r").ok();
    for args in ["-dc z.sarz", "-1 -c r"] {
        let mut child = s.command(args).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.signal(), output.stderr), (Some(libc::SIGPIPE), vec![]));
    }
}

#[test]
fn a_slow_reader_holds_back_the_input() {
    let s = Scratch::new();
    s.shell("head -c 48M /dev/urandom > r; sarz -1 r").ok();
    for args in ["-1 -T2 --no-mmap -c r", "-T2 -dc r.sarz"] {
        let (mut child, mut consumed) = (s.command(args).spawn().unwrap(), 0);
        while consumed < 16 << 20 {
            child.stdout.as_mut().unwrap().read_exact(&mut vec![0; 1 << 20]).unwrap();
            consumed += 1 << 20;
            std::thread::sleep(std::time::Duration::from_millis(20));
            assert!(traffic(&child)[0] < consumed + (16 << 20), "{args}");
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn limits_reduce_the_workers_and_not_the_result() {
    let (s, data) = with_file(4 << 20);
    let command = "sarz -5 -T64 --member-size 512K -c f";
    let expected = s.shell(command).ok();
    for script in [
        format!("{command} --memory 40M"),
        format!("ulimit -v 120000; {command}"),
        format!("taskset -c $(taskset -pc $$ | grep -o '[0-9]*$') {command}"),
    ] {
        assert!(s.shell(&script).ok() == expected, "{script}");
    }
    s.write("f.sarz", expected);
    assert!(s.shell("ulimit -v 100000; sarz -T64 -dc f.sarz").ok() == data);
    s.run("-9 -c f --memory 8M").ends(1, "MiB of memory, and the limit is 8 MiB");
    s.run("-dc f.sarz --memory 1M").ends(1, "needs 3 MiB");
}

#[test]
#[ignore = "needs root and a writable memory cgroup"]
fn a_small_cgroup_reduces_the_workers() {
    let (s, _) = with_file(32 << 20);
    let script = r#"
        own=/sys/fs/cgroup/memory$(sed -n 's/.*:memory://p' /proc/self/cgroup) limit=memory.limit_in_bytes
        [ -d /sys/fs/cgroup/memory ] || own=/sys/fs/cgroup limit=memory.max
        group=$own/sarz-test-$$; mkdir $group; trap 'rmdir $group' EXIT; echo 150M > $group/$limit
        (echo $BASHPID > $group/cgroup.procs; exec sarz -5 -T64 --member-size 2M -c f)"#;
    assert!(s.shell(script).ok() == s.run("-5 --member-size 2M -c f").ok());
}

#[test]
fn fifos_and_devices_are_written_in_place() {
    let (s, data) = with_file(1000);
    s.shell("mkfifo -m 640 p; cat p > got & sarz f -o p; wait; sarz -d got -o /dev/stdout > back")
        .ok();
    assert!(
        s.meta("p").file_type().is_fifo()
            && s.meta("p").mode() & 0o777 == 0o640
            && s.read("back") == data
    );
}

#[test]
fn mode_and_time_carry_over() {
    let (s, _) = with_file(1000);
    s.shell("chmod 640 f; touch -d '1960-02-03 04:05:06.123456789' f; umask 0; sarz f; sarz -d f.sarz -o g").ok();
    let status = |name| (s.meta(name).mode(), s.meta(name).mtime(), s.meta(name).mtime_nsec());
    assert_eq!([status("f.sarz"), status("g")], [status("f"); 2]);
    s.shell("umask 022; mkdir d; echo x > d/a; sarz d -o open; chmod 600 d/a; sarz d -o private")
        .ok();
    assert_eq!(["open", "private"].map(|name| s.meta(name).mode() & 0o777), [0o644, 0o600]);
    if is_root() {
        s.shell("chown 12:34 f; sarz -f f").ok();
        assert_eq!((s.meta("f.sarz").uid(), s.meta("f.sarz").gid()), (12, 34));
    }
}

#[test]
fn a_terminal_gets_progress_but_no_compressed_data() {
    let (s, _) = with_file(1000);
    let on_terminal = |command: &str| {
        let output = s.shell(&format!("script -qec '{command}' /dev/null")).0;
        (output.status.code(), String::from_utf8_lossy(&output.stdout).into_owned())
    };
    for command in ["sarz -c f", "sarz -d", "sarz -t"] {
        let (status, screen) = on_terminal(command);
        assert!(
            status == Some(1) && screen.contains("terminal") && screen.contains("-f"),
            "{screen}"
        );
    }
    assert_eq!(on_terminal("sarz -cf f").0, Some(0));
    let slow = "stty cols 80 rows 24; (head -c 2M /dev/zero; sleep 2) | TERM=xterm sarz -f -o out";
    assert!(["/s  ratio", "2 MiB -> "].iter().all(|part| on_terminal(slow).1.contains(part)));
    assert_eq!(on_terminal(&format!("{slow} -q")).1, "");
}

#[test]
fn other_formats_are_named() {
    let s = Scratch::new();
    s.write("zstd", zstd::encode_all(&b"x"[..], 1).unwrap());
    s.write("xz", b"\xfd7zXZ\0\0\x04");
    s.write("zip", b"PK\x03\x04rest");
    s.write("empty", b"");
    s.shell("tar -cf tar zip").ok();
    for (name, message) in [
        ("zstd", "a zstd file"),
        ("xz", "an xz file"),
        ("zip", "a zip archive"),
        ("tar", "a tar archive"),
        ("empty", "it is empty"),
    ] {
        for flags in ["-d", "-t", "-l", "-dc --range 0+1"] {
            s.run(&format!("{flags} {name}")).ends(3, message);
        }
    }
}

#[test]
fn one_bad_input_does_not_stop_the_others() {
    let (s, data) = with_file(1000);
    s.write("g", "g");
    s.run("f missing g").ends(1, "missing: No such file");
    s.write("bad.sarz", "nonsense");
    assert!(
        s.run("-dc f.sarz bad.sarz g.sarz").ends(3, "bad.sarz: not a sarz file").0.stdout
            == [&data[..], b"g"].concat()
    );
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

#[test]
fn max_output_caps_what_a_file_expands_to() {
    let s = Scratch::new();
    s.shell("mkdir d; truncate -s 9M d/z; sarz -1 d/z -o z.sarz; sarz --format gzip -1 d/z -o z.gz; sarz d").ok();
    for args in [
        "-dc z.sarz",
        "-t z.sarz",
        "-dc z.sarz --range 0-",
        "-dc z.gz",
        "-d d.sarz -C x",
        "-dc d.sarz",
        "-dc --salvage z.sarz",
    ] {
        assert!(
            s.run(&format!("{args} --max-output 8M")).ends(1, "limit of 8 MiB").0.stdout.len()
                <= 8 << 20
        );
        s.run(&format!("{args} --max-output 9M")).ok();
    }
}

#[test]
fn bad_usage_exits_with_2() {
    let (s, _) = with_file(10);
    let cases = [
        ("--nonsense f", "unexpected"),
        ("--member-size 1x f", "not a size"),
        ("--member-size 1G f", "to 256 MiB"),
        ("--member-size 1M --chunk-size 2M f", "chunk size"),
        ("--finder sliding-suffix --dict-size 4M f", "to 256 KiB"),
        ("--format gzip --dict-size 1M f", "to 32 KiB"),
        ("--format gzip --codec bwt f", "no choice of codec"),
        ("--min-match 9 --max-match 8 f", "at least 9"),
        ("-a f", "needs a name"),
        ("-o x f f", "one input"),
        ("--json f", "-l"),
    ];
    for (args, message) in cases {
        s.run(args).ends(2, message);
    }
    assert_eq!(s.names(""), ["f"]);
}

#[test]
fn help_fits_a_screen_and_the_manual_has_every_flag() {
    let s = Scratch::new();
    let brief = s.run("-h").text();
    assert!(
        brief.lines().count() <= 23
            && brief.lines().all(|line| line.len() <= 80)
            && brief.contains("Examples"),
        "{brief}"
    );
    for args in ["--help", "--man", "--completions bash", "--completions zsh"] {
        assert!(s.run(args).text().contains("salvage"), "{args}");
    }
    let (help, usage) = (s.run("--help").text(), include_str!("../../docs/usage.md"));
    let flags = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    for flag in flags.flat_map(str::split_whitespace).filter(|word| word.starts_with("--")) {
        assert!(usage.contains(flag), "{flag} is not in docs/usage.md");
    }
}

#[test]
fn analysis_accounts_for_every_byte_and_bit() {
    let s = Scratch::new();
    s.write("f", [data::code(256 << 10, 1), data::text(100_000, 1)].concat());
    for (flags, codec) in [
        ("-4", "fast"),
        ("--format gzip", "deflate"),
        ("--codec adaptive -5", "adaptive"),
        ("--codec bwt", "bwt"),
    ] {
        let report = s.run(&format!("--analyze --json {flags} f")).json();
        let sum = |key| {
            ["literals", "lengths", "offsets", "sorted", "headers"]
                .map(|part| report[part][key].as_u64().unwrap())
                .iter()
                .sum::<u64>()
        };
        let stored = s.run(&format!("{flags} -c f")).ok().len() as u64;
        assert_eq!(
            (sum("bytes"), sum("bits"), &report["chunks"][0]["codec"]),
            (s.meta("f").len(), 8 * stored, &codec.into())
        );
        assert!(report["headers"]["bits"].as_u64().unwrap() < 8 * stored / 100);
    }
    let drawn = s.run("--analyze -4 f").text();
    assert!(
        drawn.contains("none, x86") && drawn.contains("match offsets") && drawn.contains("####"),
        "{drawn}"
    );
    assert_eq!(s.names(""), ["f"]);
}

#[test]
#[ignore = "takes minutes and 5 GB of disk"]
fn files_over_4_gib_work() {
    let s = Scratch::new();
    s.write("seed", data::random(64 << 20, 1));
    s.shell(
        "gen() { for i in $(seq 66); do cat seed; done; echo -n end; }
        gen | sarz -1 > big.sarz
        test $(stat -c %s big.sarz) -gt 4294967296
        sarz -dc big.sarz | cmp - <(gen)
        truncate -s 5G sparse; echo -n end >> sparse; sarz -1 sparse; sarz -d sparse.sarz -o back; cmp sparse back",
    )
    .ok();
    assert_eq!(s.run("-l --json big.sarz").json()["size"], (66u64 << 26) + 3);
    assert_eq!(s.run("-dc big.sarz --range 4224M-").ok(), b"end");
    assert_eq!(s.run("-dc big.sarz --range 4G+9").ok(), s.read("seed")[..9]);
}

#[test]
#[ignore = "takes minutes"]
fn twenty_gigabytes_of_zeros_pass_in_flat_memory() {
    let script = "head -c 20G /dev/zero | (ulimit -v 400000; sarz -T2) | (ulimit -v 200000; sarz -d -T2) | wc -c";
    assert_eq!(Scratch::new().shell(script).text().trim(), (20u64 << 30).to_string());
}
