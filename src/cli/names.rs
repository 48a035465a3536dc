//! The names of outputs, from those of inputs.

use std::path::{Path, PathBuf};

use super::flags::Args;
use crate::Format;
use crate::platform::meta::{bytes_of, path_of};

/// The suffixes of compressed files, each with what takes its place.
const SUFFIXES: [(&str, &str); 5] =
    [(".sarz", ""), (".sarz.age", ""), (".gz", ""), (".bgz", ""), (".tgz", ".tar")];

/// `path` without `suffix`, in either case, if a name is left.
pub fn without<'a>(path: &'a Path, suffix: &[u8]) -> Option<&'a [u8]> {
    let (stem, end) =
        bytes_of(path).split_at_checked(bytes_of(path).len().checked_sub(suffix.len())?)?;
    (end.eq_ignore_ascii_case(suffix) && stem.last().is_some_and(|&last| last != b'/'))
        .then_some(stem)
}

/// The suffix that compressing adds.
pub fn suffix(args: &Args, is_tree: bool) -> &[u8] {
    match (&args.out.suffix, args.format, is_tree) {
        (Some(suffix), ..) => suffix.as_encoded_bytes(),
        (_, Some(Format::Gzip), true) => b".tar.gz",
        (_, Some(Format::Gzip), false) => b".gz",
        _ if args.encrypts() => b".sarz.age",
        _ => b".sarz",
    }
}

/// The name that `path` is compressed to.
pub fn compressed(args: &Args, path: &Path, is_tree: bool) -> PathBuf {
    path_of(&[bytes_of(path), suffix(args, is_tree)].concat()).into()
}

/// The name that `path` is restored to, if it has a known suffix.
pub fn restored(args: &Args, path: &Path) -> Option<PathBuf> {
    let own = args.out.suffix.iter().map(|suffix| (suffix.as_encoded_bytes(), ""));
    let mut all = own.chain(SUFFIXES.map(|(suffix, instead)| (suffix.as_bytes(), instead)));
    all.find_map(|(suffix, instead)| {
        Some(path_of(&[without(path, suffix)?, instead.as_bytes()].concat()).into())
    })
}

/// The name of the tar in `path`, without any suffix.
pub fn tar_stem(args: &Args, path: &Path) -> PathBuf {
    let tar = restored(args, path).unwrap_or_else(|| path.to_owned());
    without(&tar, b".tar").map_or_else(|| tar.clone(), |stem| path_of(stem).into())
}

/// A warning, if the name after `-o` promises another format than the one that is written.
pub fn misleading(args: &Args) -> Option<String> {
    let out = args.out.output.as_ref().filter(|_| args.format.is_none())?;
    let has =
        |suffixes: &[&str]| suffixes.iter().any(|suffix| without(out, suffix.as_bytes()).is_some());
    let advice = match has(&[".gz", ".tgz", ".bgz"]) {
        true => "--format gzip writes gzip",
        false if has(&[".zip", ".tar", ".xz", ".txz", ".zst", ".bz2", ".7z", ".lz4"]) => {
            "only sarz will open it, and --format offers only gzip besides"
        }
        false => return None,
    };
    Some(format!(
        "{}: this will be a sarz file, whatever its name says; {advice}",
        crate::text::printable(out)
    ))
}
