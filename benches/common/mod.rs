//! What both benchmarks need: timing in turns, and Markdown tables.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// The seconds that `work` takes.
pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

/// The middle one of `values`.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// Runs `count` contenders in turn, so that noise hits them alike, for `rounds` rounds or until
/// `patience` seconds have passed. Returns the results of each. The order is shuffled between
/// rounds, since a run pays for the fresh pages that the one before it did not leave behind.
pub fn in_turns<T>(
    count: usize,
    (rounds, patience): (usize, f64),
    mut run: impl FnMut(usize) -> T,
) -> Vec<Vec<T>> {
    let (started, mut results) =
        (Instant::now(), (0..count).map(|_| Vec::new()).collect::<Vec<_>>());
    let mut order: Vec<_> = (0..count).collect();
    for round in
        (0..rounds).take_while(|&round| round == 0 || started.elapsed().as_secs_f64() < patience)
    {
        order.iter().for_each(|&index| results[index].push(run(index)));
        order.sort_by_key(|&index| {
            BuildHasherDefault::<DefaultHasher>::new().hash_one((round, index))
        });
    }
    results
}

/// Prints a title and the head of a table whose columns are separated by `|`.
pub fn table(title: &str, columns: &str) {
    println!(
        "\n### {title}\n\n| {columns} |\n|---|{}",
        "--:|".repeat(columns.matches('|').count())
    );
}

/// Prints a row.
pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// The regular files in a folder, sorted.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    let mut files: Vec<_> =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    files.sort();
    files
}
