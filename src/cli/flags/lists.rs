//! The files that flags name for paths, patterns and headers.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::args::{Args, Mode};
use super::list_files::{self, ExclusionList};
use crate::archive::Settings;
use crate::cli::ui::{Failure, display_name};
use crate::error::Error;
use crate::platform::file::Blocking;
use crate::platform::mutex::lock;
use crate::platform::process::raw_stream;

/// The paths of `--files-from`.
pub fn paths(args: &Args, list: &Path) -> Result<Vec<PathBuf>, Failure> {
    let bytes = read(list)?;
    if args.trees.null {
        return Ok(list_files::null_terminated(&bytes));
    }
    let exists = |path: &Path| args.located(path).symlink_metadata().is_ok();
    Ok(list_files::paths(&bytes, exists).map_err(|error| error.about(display_name(list)))?)
}

/// The patterns of `--exclude-from`, and then those of `--exclude`, which thus have the last word.
pub fn exclusions(args: &Args) -> Result<Vec<PathBuf>, Failure> {
    let walks = matches!(args.mode, Mode::Compress | Mode::Archive | Mode::Update | Mode::Analyze);
    let mut list =
        ExclusionList { home: std::env::home_dir(), is_for_disk: walks, ..Default::default() };
    for file in &args.trees.exclude_from {
        let bytes = read_beside_input(args, file)?;
        list.add_file(&bytes).map_err(|error| error.about(display_name(file)))?;
    }
    for pattern in &args.trees.exclude {
        list.add(pattern);
    }
    list.warnings.extend(Settings::negation_warnings(&list.patterns));
    for warning in &list.warnings {
        args.warn(warning);
    }
    Ok(list.patterns)
}

/// The lines of `--header @FILE`. The file is read once for all URLs, since it may be a pipe.
pub fn headers(list: &Path) -> Result<Vec<String>, Failure> {
    static KNOWN: Mutex<BTreeMap<PathBuf, Vec<String>>> = Mutex::new(BTreeMap::new());
    let mut known = lock(&KNOWN);
    if let Some(lines) = known.get(list) {
        return Ok(lines.clone());
    }
    let lines =
        list_files::headers(&read(list)?).map_err(|error| error.about(display_name(list)))?;
    known.insert(list.to_owned(), lines.clone());
    Ok(lines)
}

/// All of a file, or of standard input for `-`.
fn read(path: &Path) -> crate::error::Result<Vec<u8>> {
    let failed = |error| Error::from(error).about(display_name(path));
    let mut bytes = Vec::new();
    let file = if path == Path::new("-") { raw_stream(io::stdin()) } else { File::open(path) };
    Blocking(&file.map_err(failed)?).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

/// The same, unless that would use up the standard input that the data is to come from.
pub fn read_beside_input(args: &Args, path: &Path) -> crate::error::Result<Vec<u8>> {
    let is_standard =
        |path: &Path| ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|name| path == Path::new(name));
    let is_taken = match &args.trees.files_from[..] {
        [] => args.inputs.is_empty() || args.inputs.iter().any(|input| is_standard(input)),
        lists => lists.iter().any(|list| is_standard(list)),
    };
    if is_taken && is_standard(path) {
        return Err(Error::options(
            "standard input cannot give both the input and a file of patterns, keys or a passphrase",
        ));
    }
    read(path)
}
