//! Random changes to the tree `t`.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::Path;

use super::state::State;
use crate::data::{self, Rng};
use crate::harness::Scratch;

/// Few names, so that paths meet again. One sorts between `a` and `a/a`.
pub const NAMES: [&str; 3] = ["a", "a.b", "c"];

/// A path of up to `depth` names below `t`.
pub fn random_path(rng: &mut Rng, depth: usize) -> String {
    (0..=rng.below(depth))
        .fold("t".into(), |path, _| format!("{path}/{}", NAMES[rng.below(NAMES.len())]))
}

fn remove(path: &Path) {
    _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Frees `path`, and makes directories of all above it.
fn clear(path: &Path) {
    let parent = path.parent().unwrap();
    if !parent.symlink_metadata().is_ok_and(|meta| meta.is_dir()) {
        clear(parent);
        fs::create_dir(parent).unwrap();
        fs::set_permissions(parent, fs::Permissions::from_mode(0o755)).unwrap();
    }
    remove(path);
}

/// Makes one change: a new file, link or directory in the place of anything, a removal, a move, or a
/// write to a file.
pub fn change(s: &Scratch, rng: &mut Rng) {
    let disk = State::of(&s.path(""));
    let name = random_path(rng, 3);
    let path = s.path(&name);
    let files = disk.files();
    let file = files.get(rng.below(files.len().max(1))).map(|file| s.path(file));
    let bytes = data::random([0, 9, 3000, 40_000][rng.below(4)], rng.below(5) as u64 + 1);
    let aside = s.path("aside");
    let mode = fs::Permissions::from_mode([0o644, 0o755, 0o664][rng.below(3)]);
    match (rng.below(12), file) {
        (0, _) => remove(&path),
        (1, _) => fs::create_dir(&aside).unwrap(),
        (2, _) => symlink("nowhere", &aside).unwrap(),
        (3 | 4, Some(file)) => fs::hard_link(file, &aside).unwrap(),
        (5, Some(file)) => _ = fs::copy(file, &aside).unwrap(),
        (6, _) => _ = fs::rename(s.path(random_path(rng, 2)), &aside),
        (7, Some(file)) => fs::set_permissions(file, mode).unwrap(),
        // Far enough on to leave a hole, at times; and the time of the file is put back.
        (8 | 9, Some(file)) => {
            let file = File::options().write(true).open(file).unwrap();
            let time = file.metadata().unwrap().modified().unwrap();
            file.write_all_at(&bytes, [0, 5000, 300_000][rng.below(3)]).unwrap();
            file.set_modified(time).unwrap();
        }
        _ => {
            fs::write(&aside, bytes).unwrap();
            fs::set_permissions(&aside, mode).unwrap();
        }
    }
    if let Ok(meta) = aside.symlink_metadata() {
        if meta.is_dir() {
            fs::set_permissions(&aside, fs::Permissions::from_mode(0o755)).unwrap();
        }
        clear(&path);
        fs::rename(&aside, path).unwrap();
    }
}
