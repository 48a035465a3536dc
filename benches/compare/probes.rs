//! Single figures: suffix sorting, random reads, and inputs that could make a level slow.

use std::fs;
use std::path::{Path, PathBuf};

use sarz::internals::platform::buffer::Buffer;

use crate::common::{in_turns, median, row, seconds, table};
use crate::data::{self, Rng};
use crate::heats::packed_path;
use crate::process::{measure, medians, quietly, shell, with_path};
use crate::{Setup, name_of};

type Probe = fn(&Setup, &[PathBuf], &Path);

/// Runs the probes that `setup` asks for.
pub fn run(setup: &Setup, files: &[PathBuf], work: &Path) {
    let probes: [(&str, Probe); 3] = [("sort", sort), ("seek", seek), ("cliffs", cliffs)];
    probes
        .iter()
        .filter(|probe| setup.wants(probe.0))
        .for_each(|probe| probe.1(setup, files, work));
}

/// Both sorters get the same buffers, on huge pages and already touched.
fn sort(setup: &Setup, files: &[PathBuf], _: &Path) {
    table(
        "Suffix sorting, ns a byte",
        "window | sarz | libsais | time against libsais | worst file",
    );
    for len in [4 << 20, 12 << 20] {
        let (mut text, mut order, mut spare) = (
            Buffer::<u8>::zeroed(len).unwrap(),
            Buffer::zeroed(len).unwrap(),
            Buffer::zeroed(len).unwrap(),
        );
        [&mut order, &mut spare].into_iter().for_each(|buffer| buffer.fill(1u32));
        let (mut totals, mut bytes, mut worst) = ([0.0; 2], 0, (0.0, String::new()));
        for file in files {
            let whole = fs::read(file).unwrap();
            let Some(start) = whole.len().checked_sub(len) else { continue };
            text.copy_from_slice(&whole[start / 2..][..len]);
            let runs = in_turns(2, setup.effort(), |index| {
                let time = seconds(|| match index {
                    0 => sarz::internals::suffix::sort(&text, &mut order, &mut spare),
                    _ => {
                        let order: &mut [i32] = bytemuck::cast_slice_mut(&mut order);
                        libsais::SuffixArrayConstruction::for_text(&text[..])
                            .in_borrowed_buffer(order)
                            .single_threaded()
                            .run()
                            .unwrap();
                    }
                });
                (time, crc32fast::hash(bytemuck::cast_slice(&order)))
            });
            assert_eq!(runs[0][0].1, runs[1][0].1, "the suffix arrays differ");
            let [ours, theirs] =
                [0, 1].map(|index| median(runs[index].iter().map(|run| run.0).collect()));
            (totals, bytes) = ([totals[0] + ours, totals[1] + theirs], bytes + len);
            if ours / theirs > worst.0 {
                worst = (ours / theirs, name_of(file));
            }
        }
        let [ours, theirs] = totals.map(|total| total * 1e9 / bytes as f64);
        row([
            format!("{} MiB", len >> 20),
            format!("{ours:.0}"),
            format!("{theirs:.0}"),
            format!("{:.2}x", ours / theirs),
            format!("{:.2}x, {}", worst.0, worst.1),
        ]);
    }
}

/// The files are compressed one by one and joined with `cat`, once and ten times over.
fn seek(_: &Setup, files: &[PathBuf], work: &Path) {
    table(
        "4 KiB at a random offset, whole process, median of 200, ms",
        "made with | the files | ten times the files",
    );
    let original: Vec<u8> = files.iter().flat_map(|file| fs::read(file).unwrap()).collect();
    let (joined, out, mut rng) = (work.join("joined"), work.join("out"), Rng::new(1));
    for command in ["sarz -6 -T2", "sarz -6 -T2 --member-size 1M"] {
        let pack = |file: &PathBuf| {
            let packed = packed_path(work, command, file);
            if !packed.exists() {
                measure(&with_path(&format!("{command} -c"), file), &packed);
            }
            fs::read(packed).unwrap()
        };
        let once: Vec<u8> = files.iter().flat_map(pack).collect();
        let times = [1, 10].map(|copies| {
            fs::write(&joined, once.repeat(copies)).unwrap();
            let mut read = |_| {
                let (copy, at) =
                    (rng.below(copies), rng.below(original.len().saturating_sub(4096)));
                let cost = measure(
                    &with_path(
                        &format!("sarz -dc --range {}+4K", copy * original.len() + at),
                        &joined,
                    ),
                    &out,
                );
                assert!(fs::read(&out).unwrap() == original[at..original.len().min(at + 4096)]);
                cost.wall * 1e3
            };
            format!("{:.1}", median((0..200).map(&mut read).collect()))
        });
        row([format!("`{command}`")].into_iter().chain(times));
    }
    let idle = median((0..200).map(|_| quietly(&["true".into()]).wall * 1e3).collect());
    println!("\nA process that does nothing takes {idle:.1} ms.");
    [joined, out].into_iter().for_each(|path| fs::remove_file(path).unwrap());
}

fn cliffs(setup: &Setup, files: &[PathBuf], work: &Path) {
    const LEN: usize = 16 << 20;
    let slice = |file: &PathBuf| {
        let whole = fs::read(file).unwrap();
        let len = (LEN / files.len()).min(whole.len());
        whole[(whole.len() - len) / 2..][..len].to_vec()
    };
    let sample: Vec<u8> = files.iter().flat_map(slice).collect();
    let repeated = sample[..sample.len().min(700_001)].iter().cycle().take(LEN).copied().collect();
    let inputs = [
        sample,
        vec![0; LEN],
        data::periodic(LEN, 7),
        data::fibonacci(LEN),
        data::dna(LEN, 1),
        data::random(LEN, 1),
        repeated,
    ];
    let paths: Vec<_> = (0..inputs.len()).map(|index| work.join(format!("cliff{index}"))).collect();
    paths.iter().zip(&inputs).for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    table(
        "Speed on 16 MiB of awkward input, against 16 MiB cut from the files",
        "level | zeros | period 7 | Fibonacci | DNA | random | repeated",
    );
    for level in 1..=9 {
        let pack = |index: usize| {
            measure(
                &with_path(&format!("sarz -{level} -T2 -c"), &paths[index]),
                &paths[index].with_extension("sarz"),
            )
        };
        let costs = medians(paths.len(), setup.effort(), pack);
        paths.iter().for_each(|path| {
            _ = quietly(&shell(&format!("sarz -dc '{0}.sarz' | cmp - '{0}'", path.display())))
        });
        let speed = |index: usize| inputs[index].len() as f64 / costs[index].wall;
        row([format!("-{level}")]
            .into_iter()
            .chain((1..paths.len()).map(|index| format!("{:.2}x", speed(index) / speed(0)))));
    }
    fs::write(&paths[0], data::random(512 << 20, 2)).unwrap();
    let cost = medians(1, setup.effort(), |_| quietly(&with_path("sarz -T2 -c", &paths[0])))[0];
    println!(
        "\nThe default level compresses 512 MiB of random bytes at {:.0} MB/s.",
        536.87 / cost.wall
    );
    fs::remove_file(&paths[0]).unwrap();
}
