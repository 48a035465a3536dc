//! Heats: a few commands that compress and restore every file in turns. Each is held against the
//! heat's first peer.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{in_turns, median, row, seconds, table};
use crate::process::{Cost, is_installed, measure, medians, quietly, shell, with_path};
use crate::{Setup, name_of};

/// A heat's name, and its commands. One in brackets only decodes: its files are made untimed,
/// or found in the work folder.
const HEATS: &[(&str, &[&str])] = &[
    // All that the chart shows, so that the same noise is in every point.
    (
        "chart",
        &[
            "sarz -1 -T2",
            "sarz -2 -T2",
            "sarz -3 -T2",
            "sarz -4 -T2",
            "sarz -5 -T2",
            "sarz -6 -T2",
            "sarz -7 -T2",
            "sarz -8 -T2",
            "sarz -9 -T2",
            "sarz --max -T2",
            "zstd -1 -T2",
            "zstd -3 -T2",
            "zstd -6 -T2",
            "zstd -9 -T2",
            "zstd -19 -T2",
            "xz -9 -T2",
        ],
    ),
    ("1", &["sarz -1 -T2", "zstd -1 -T2"]),
    ("2", &["sarz -2 -T2", "zstd -3 -T2"]),
    ("3", &["sarz -3 -T2", "zstd -6 -T2"]),
    ("4", &["sarz -4 -T2", "zstd -9 -T2"]),
    ("6", &["sarz -6 -T2", "zstd -19 -T2", "sarz -5 -T2"]),
    ("7", &["sarz -7 -T2"]),
    ("8", &["sarz -8 -T2"]),
    ("9", &["sarz -9 -T2", "xz -9 -T2"]),
    ("decode9", &["(sarz -9 -T2)", "(zstd --ultra -22)", "(xz -9 -T2)"]),
    ("max", &["sarz --max -T2", "bzip3 -b 64 -j 2"]),
    ("codecs", &["sarz --codec bwt -T2", "sarz --codec adaptive -T2"]),
    ("zstd2", &["sarz --format zstd -2 -T2", "zstd -3 -T2"]),
    ("zstd4", &["sarz --format zstd -4 -T2", "zstd -9 -T2"]),
    ("zstd6", &["sarz --format zstd -6 -T2", "zstd -19 -T2", "sarz --format zstd -9 -T2"]),
    ("xz6", &["sarz --format xz -6 -T2", "xz -6 -T2"]),
    ("gzip6", &["sarz --format gzip -6 -T2", "pigz -6 -p 2"]),
    ("gzip9", &["sarz --format gzip -9 -T2", "libdeflate-gzip -12"]),
];

/// What a command made of all the files.
#[derive(Default)]
struct Score {
    command: &'static str,
    ratios: Vec<f64>,
    size: u64,
    pack: Cost,
    unpack: Cost,
    /// The seconds to restore to a file in the work folder.
    to_file: f64,
    /// The seconds to decode in memory on one thread, for sarz and zstd.
    in_memory: f64,
}

impl Score {
    /// The geometric mean of the files' ratios.
    fn ratio(&self) -> f64 {
        (self.ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / self.ratios.len() as f64).exp()
    }
}

/// Where `command` leaves `file`.
pub fn packed_path(work: &Path, command: &str, file: &Path) -> PathBuf {
    work.join(format!("{}.{}", name_of(file), command.replace([' ', '(', ')'], "")))
}

/// The command that restores what `command` makes, on as many threads.
fn unpacker(command: &str) -> String {
    let words: Vec<_> = command.trim_matches(['(', ')']).split(' ').collect();
    let threads =
        words.iter().position(|word| word.starts_with("-T") || ["-j", "-p"].contains(word));
    let threads = threads.filter(|_| words[0] != "zstd").map_or(&[][..], |first| &words[first..]);
    [&[words[0], "-dc"], threads].concat().join(" ")
}

fn decode_in_memory(command: &str, packed: &[u8], out: &mut Vec<u8>) {
    if command.starts_with("zstd") {
        out.clear();
        zstd::bulk::Decompressor::new().unwrap().decompress_to_buffer(packed, out).unwrap();
    } else {
        sarz::decompress_into(packed, out, &sarz::Options::new()).unwrap();
    }
}

fn run_file(setup: &Setup, scores: &mut [Score], file: &Path, work: &Path) {
    let commands: Vec<_> = scores.iter().map(|score| score.command).collect();
    let outputs: Vec<_> = commands.iter().map(|command| packed_path(work, command, file)).collect();
    let packs = medians(commands.len(), setup.effort(), |index| {
        let (command, untimed) =
            (commands[index].trim_matches(['(', ')']), commands[index].starts_with('('));
        let cost = (!untimed || !outputs[index].exists())
            .then(|| measure(&with_path(&format!("{command} -c"), file), &outputs[index]));
        cost.filter(|_| !untimed).unwrap_or_default()
    });
    // The first run of a decoder is the check of its round trip, and warms the cache.
    for (command, packed) in commands.iter().zip(&outputs) {
        quietly(&shell(&format!(
            "{} '{}' | cmp - '{}'",
            unpacker(command),
            packed.display(),
            file.display()
        )));
    }
    let unpacks = medians(commands.len(), setup.effort(), |index| {
        quietly(&with_path(&unpacker(commands[index]), &outputs[index]))
    });
    let restored = work.join("restored");
    let to_file = medians(commands.len(), setup.effort(), |index| {
        _ = fs::remove_file(&restored);
        let command = unpacker(commands[index]);
        match command.starts_with("sarz") || command.starts_with("zstd") {
            true => {
                let command =
                    format!("{} -q -o {}", command.replace("-dc", "-d"), restored.display());
                quietly(&with_path(&command, &outputs[index]))
            }
            false => measure(&with_path(&command, &outputs[index]), &restored),
        }
    });
    fs::remove_file(restored).unwrap();
    let (original, packed) = (
        fs::read(file).unwrap(),
        outputs.iter().map(|path| fs::read(path).unwrap()).collect::<Vec<_>>(),
    );
    let mut out = vec![1; original.len() + 64];
    let in_memory = in_turns(commands.len(), setup.effort(), |index| {
        let command = commands[index].trim_matches(['(', ')']);
        if !(command.starts_with("zstd")
            || command.starts_with("sarz -") && command.as_bytes()[6].is_ascii_digit())
        {
            return 0.0;
        }
        out.resize(original.len() + 64, 1);
        let time = seconds(|| decode_in_memory(command, &packed[index], &mut out));
        assert!(out == original, "{command} changed {}", file.display());
        time
    });
    for (index, (score, times)) in scores.iter_mut().zip(in_memory).enumerate() {
        score.ratios.push(original.len() as f64 / packed[index].len() as f64);
        score.size += packed[index].len() as u64;
        (score.pack, score.unpack) =
            (score.pack.then(packs[index]), score.unpack.then(unpacks[index]));
        score.to_file += to_file[index].wall;
        score.in_memory += median(times);
    }
}

fn print_heat(scores: &[Score], megabytes: f64) {
    let shown = |value: f64, digits: usize| {
        if value.is_normal() { format!("{value:.digits$}") } else { String::new() }
    };
    for (index, score) in scores.iter().enumerate() {
        // The first command is held against each of the others that was timed.
        let speed = |time: fn(&Score) -> f64| {
            let rivals = scores[1..]
                .iter()
                .filter(|rival| index == 0 && time(rival) > 0.0 && time(score) > 0.0);
            let factors: Vec<_> =
                rivals.map(|rival| format!("{:.2}x", time(rival) / time(score))).collect();
            let speed =
                shown(megabytes / time(score), if megabytes / time(score) < 100.0 { 2 } else { 0 });
            if factors.is_empty() { speed } else { format!("{speed} ({})", factors.join(", ")) }
        };
        let Score { pack, unpack, .. } = score;
        row([
            format!("`{}`", score.command.trim_matches(['(', ')'])),
            score.size.to_string(),
            shown(score.ratio(), 3),
            speed(|score| score.pack.wall),
            [shown(pack.wall, 2), shown(pack.cpu, 2)].join(" / ").trim_matches([' ', '/']).into(),
            shown(pack.peak, 0),
            speed(|score| score.unpack.wall),
            format!("{:.2} / {:.2}", unpack.wall, unpack.cpu),
            shown(unpack.peak, 0),
            speed(|score| score.to_file),
            speed(|score| score.in_memory),
        ]);
    }
}

/// Runs the heats that `setup` asks for.
pub fn run(setup: &Setup, files: &[PathBuf], work: &Path) {
    let heats: Vec<_> = HEATS.iter().filter(|heat| setup.wants(heat.0)).collect();
    if heats.is_empty() {
        return;
    }
    let megabytes =
        files.iter().map(|file| file.metadata().unwrap().len()).sum::<u64>() as f64 / 1e6;
    let columns = "command | bytes | ratio | pack MB/s | wall / CPU s | peak MB | unpack MB/s | wall / CPU s | peak MB | to a file MB/s | in memory MB/s";
    table(&format!("{} files, {megabytes:.0} MB", files.len()), columns);
    let mut all = Vec::new();
    for (_, commands) in heats {
        let installed =
            commands.iter().filter(|command| is_installed(command.trim_start_matches('(')));
        let mut scores: Vec<_> =
            installed.map(|command| Score { command, ..Score::default() }).collect();
        files.iter().for_each(|file| run_file(setup, &mut scores, file, work));
        print_heat(&scores, megabytes);
        all.extend(scores);
    }
    table(
        "Ratio by file",
        &format!(
            "command | {}",
            files.iter().map(|file| name_of(file)).collect::<Vec<_>>().join(" | ")
        ),
    );
    for score in all.iter().filter(|score| !score.command.ends_with("-T1")) {
        let name = format!("`{}`", score.command.trim_matches(['(', ')']));
        row([name].into_iter().chain(score.ratios.iter().map(|ratio| format!("{ratio:.3}"))));
    }
}
