//! How the work spreads over cores: measured on two, and replayed on more.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::{Path, PathBuf};

use sarz::internals::{Stage, Timing, levels, members_under_way};

use crate::Setup;
use crate::common::{row, seconds, table};
use crate::duels::{duel, head, run_in};

/// The bytes whose tasks are recorded.
const REPLAYED: usize = 100_000_000;

/// Runs the parts that `setup` asks for, on the files end to end.
pub fn run(setup: &Setup, files: &[PathBuf], work: &Path) {
    if !["cores", "replay"].iter().any(|part| setup.wants(part)) {
        return;
    }
    let all: Vec<u8> = files.iter().flat_map(|file| std::fs::read(file).unwrap()).collect();
    if setup.wants("cores") {
        // The last file, so that a short input is of one kind.
        std::fs::copy(&files[files.len() - 1], work.join("one")).unwrap();
        std::fs::write(work.join("all"), &all).unwrap();
        measure(setup, work);
    }
    if setup.wants("replay") {
        let input: Vec<_> = all.iter().copied().cycle().take(REPLAYED).collect();
        std::fs::write(work.join("all"), input).unwrap();
        replay_all(&work.join("all"));
    }
}

fn measure(setup: &Setup, work: &Path) {
    let run = |script: &str| _ = run_in(work, script);
    let threads = |case: &str, reset: &str, script: &str| {
        duel(
            setup,
            work,
            case,
            reset,
            [
                &script.replace("sarz ", "sarz -T2 "),
                &script.replace("sarz ", "sarz -T1 ").replace("> a", "> b"),
            ],
        );
    };
    head("Two threads against one");
    for (level, size) in [("-6", 2), ("-6", 8), ("-6", 24), ("-9", 8), ("--max", 24)] {
        run(&format!("head -c {size}M one > part"));
        threads(&format!("`{level}` on {size} MiB"), ":", &format!("sarz {level} -c part > a"));
    }
    threads("its `-dc`", ":", "sarz -dc a");
    run(
        "rm -rf mid small; mkdir mid small; head -c 60M all | split -b 1M - mid/; head -c 10000K one | split -a4 -b 2K - small/",
    );
    threads("60 files of 1 MiB", "rm -f mid/*.sarz", "sarz mid/*");
    head("Against zstd");
    for level in ["-2", "-6"] {
        let scripts = [&format!("sarz {level} -T2 small/????")[..], "zstd -3 -q -T2 small/????"];
        duel(setup, work, &format!("5,000 files of 2 KiB, `{level}`"), "rm -f small/*.*", scripts);
    }
    run("rm -rf tree; for n in $(seq 100); do mkdir -p tree/$n; head -c ${n}000K all | tail -c 1000K | split -a3 -b 1K - tree/$n/ || :; done
         sarz -2c tree > a; tar -c tree | zstd -3 > b");
    duel(
        setup,
        work,
        "extracting 100,000 files",
        "rm -rf x; mkdir x",
        ["sarz -T2 -d a -C x", "zstd -dc b | tar -xC x"],
    );
    run("rm -rf x tree mid small; while cat all; do :; done | head -c 1G | sarz -1 > a || :");
    let (all, main) = main_thread(work);
    println!(
        "\nRestoring 1 GiB made at `-1`, the main thread has {:.1}% of the CPU time.",
        100.0 * main / all
    );
}

/// The CPU time of a restore, and that of its main thread, which a process keeps until it is reaped.
fn main_thread(work: &Path) -> (f64, f64) {
    use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
    let mut command = std::process::Command::new("sarz");
    let mut child =
        command.args(["-T2", "-df", "a", "-o", "one"]).current_dir(work).spawn().unwrap();
    waitid(WaitId::Pid(Pid::from_child(&child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
        .unwrap();
    let ticks = |path: &str| -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/{path}", child.id())).unwrap();
        status.split(' ').skip(13).take(2).map(|field| field.parse::<f64>().unwrap()).sum()
    };
    let times = (ticks("stat"), ticks(&format!("task/{}/stat", child.id())));
    assert!(child.wait().unwrap().success());
    times
}

/// The time in which so many workers would do these tasks, under the packer's rule for queueing.
fn replay(timings: &[Timing], workers: usize) -> f64 {
    let nanoseconds = |member: usize, stage: Stage| {
        timings
            .iter()
            .filter(move |timing| (timing.0, timing.1) == (member, stage))
            .map(|timing| (timing.2 * 1e9) as u64)
    };
    let (members, recipe) =
        (timings.iter().map(|timing| timing.0 + 1).max().unwrap_or(0), levels::recipe(6));
    let window = members_under_way(&recipe, workers, recipe.member_size);
    // Tasks by the time at which they are ready: a member, and for a chunk its duration.
    let mut ready: BinaryHeap<_> =
        (0..members.min(window)).map(|member| Reverse((0, member, None))).collect();
    let mut free: BinaryHeap<_> = (0..workers).map(|_| Reverse(0)).collect();
    let mut left: Vec<_> =
        (0..members).map(|member| (nanoseconds(member, Stage::Code).count(), 0)).collect();
    let (mut written, mut clock) = (0, 0);
    while let Some(Reverse((since, member, chunk))) = ready.pop() {
        let end = since.max(free.pop().unwrap().0)
            + chunk.unwrap_or_else(|| nanoseconds(member, Stage::Prepare).sum());
        free.push(Reverse(end));
        match chunk {
            None => ready.extend(
                nanoseconds(member, Stage::Code).map(|time| Reverse((end, member, Some(time)))),
            ),
            Some(_) => left[member] = (left[member].0 - 1, left[member].1.max(end)),
        }
        while let Some(&(0, coded)) = left.get(written) {
            clock = clock.max(coded) + nanoseconds(written, Stage::Write).sum::<u64>();
            ready.extend((written + window < members).then_some(Reverse((
                clock,
                written + window,
                None,
            ))));
            written += 1;
        }
    }
    clock as f64 / 1e9
}

fn replay_all(input: &Path) {
    let progress = sarz::Progress::new();
    let options = sarz::Options::new().threads(2).progress(&progress);
    let real = seconds(|| {
        sarz::compress_file(&std::fs::File::open(input).unwrap(), .., std::io::sink(), &options)
            .unwrap()
    });
    let timings = progress.timings();
    table(
        "The default level, simulated without regard to memory bandwidth",
        "MB | real, 2 workers | simulated | 8 | 16 | 64",
    );
    let members = timings.iter().map(|timing| timing.0 + 1).max().unwrap_or(0);
    // A longer input is the same tasks again.
    for (copies, real) in [(1, format!("{real:.1} s")), (20, String::new())] {
        let again = |copy: usize| {
            timings.iter().map(move |timing| (copy * members + timing.0, timing.1, timing.2))
        };
        let timings: Vec<_> = (0..copies).flat_map(again).collect();
        let speedups = [8, 16, 64]
            .map(|workers| format!("{:.1}x", replay(&timings, 1) / replay(&timings, workers)));
        let simulated = format!("{:.1} s", replay(&timings, 2));
        row([(copies * REPLAYED / 1_000_000).to_string(), real, simulated]
            .into_iter()
            .chain(speedups));
    }
}
