//! Far repeats, beside zstd's long mode.

use std::path::{Path, PathBuf};

use crate::common::median;
use crate::data::Rng;
use crate::duels::{duel, head};
use crate::process::{quietly, with_path};
use crate::{Setup, name_of};

/// Runs the comparisons that `setup` asks for.
pub fn run(setup: &Setup, files: &[PathBuf], work: &Path) {
    for (part, ours, theirs) in [("long", "-2", "-3"), ("long19", "-6", "-19")]
        .into_iter()
        .filter(|heat| setup.wants(heat.0))
    {
        head(&format!("{part}: `sarz {ours} --long` and `zstd {theirs} --long=31`"));
        let mut reads = Vec::new();
        for file in files {
            let (path, name) = (file.canonicalize().unwrap(), name_of(file));
            let path = path.display();
            let packs = [
                format!("sarz {ours} --long -T2 -c '{path}' > a"),
                format!("zstd {theirs} --long=31 -T2 -c '{path}' > b"),
            ];
            duel(setup, work, &name, ":", [&packs[0], &packs[1]]);
            duel(
                setup,
                work,
                "`-dc`",
                &format!("sarz -dc a | cmp - '{path}'"),
                ["sarz -dc -T2 a", "zstd -dc --long=31 b"],
            );
            let (mut rng, len) = (Rng::new(1), file.metadata().unwrap().len() as usize);
            let read = |_| {
                1e3 * quietly(&with_path(
                    &format!("sarz -dc --range {}+4K", rng.below(len)),
                    &work.join("a"),
                ))
                .wall
            };
            let times: Vec<_> = (0..200).map(read).collect();
            reads.push(format!(
                "{name} {:.1} and {:.1}",
                median(times.clone()),
                times.into_iter().fold(0.0, f64::max)
            ));
        }
        println!("\n4 KiB at a random offset, median and worst of 200 in ms: {}", reads.join("; "));
    }
}
