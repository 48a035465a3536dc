//! Every flag in every mode takes effect, or is refused or warned of.

mod names;
mod pipes;
mod repeats;
mod table;
mod tar_lines;
mod versions;

use crate::harness::Scratch;

/// A scratch directory with these files, each of which holds its own path.
fn with_files(paths: &str) -> Scratch {
    let s = Scratch::new();
    paths.split_whitespace().for_each(|path| s.write(path, path));
    s
}
