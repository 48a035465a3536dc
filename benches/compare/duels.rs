//! Pairs of scripts that run in turns.

use std::path::Path;

use crate::Setup;
use crate::common::{row, table};
use crate::process::{Cost, medians, quietly, shell};

/// Prints the head of a table of duels.
pub fn head(title: &str) {
    table(
        title,
        "case | bytes | other's bytes | seconds | other's seconds | speed | peak MB | other's peak MB",
    );
}

/// Runs a script in `work`.
pub fn run_in(work: &Path, script: &str) -> Cost {
    quietly(&shell(&format!("cd '{}'; {script}", work.display())))
}

/// Runs two scripts in turns in `work`, each after `reset`, and prints a row. The first may leave
/// its result as `a`, and the second as `b`.
pub fn duel(setup: &Setup, work: &Path, case: &str, reset: &str, scripts: [&str; 2]) {
    let run = |script: &str| run_in(work, script);
    let costs = medians(2, setup.effort(), |index| {
        run(reset);
        run(scripts[index])
    });
    let size = |index: usize| {
        let name = ["a", "b"][index];
        let made = work
            .join(name)
            .metadata()
            .ok()
            .filter(|_| scripts[index].ends_with(&format!("> {name}")));
        made.map_or(String::new(), |meta| meta.len().to_string())
    };
    let [ours, theirs] = [costs[0], costs[1]];
    let times = [
        format!("{:.3}", ours.wall),
        format!("{:.3}", theirs.wall),
        format!("{:.2}x", theirs.wall / ours.wall),
    ];
    row([case.into(), size(0), size(1)]
        .into_iter()
        .chain(times)
        .chain([ours, theirs].map(|cost| format!("{:.0}", cost.peak))));
}
