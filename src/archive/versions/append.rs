//! Appends a version to an archive, so that no interruption can harm those that are there.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::increment::Increment;
use crate::archive::settings::{Outcome, Settings};
use crate::container::commit::{self, Tail};
use crate::container::record::HEADER_LEN;
use crate::container::source::{At, Joined, ReadAt};
use crate::container::table::Table;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::dir::Dir;
use crate::platform::file;
use crate::platform::meta::{self, Meta, Settable};
use crate::platform::temp::Temp;
use crate::text::printable;

/// Appends a version to the archive at `path`, or makes the archive. In it, `inputs` are as they are
/// now, deletions included, and all other paths carry over.
///
/// Files that have not changed are not read, and changed or moved ones cost only their new bytes.
/// Nothing that was committed is ever written over, and the version is on disk when this returns. If
/// another update is under way, this one fails.
///
/// ```
/// use sarz::archive::{self, Archive, Settings};
///
/// let (place, settings) = (tempfile::tempdir()?, Settings::default());
/// let path = place.path().join("backup.sarz");
/// for input in ["src", "src", "Cargo.toml"] {
///     assert!(archive::update(&path, [input], &settings)?.is_complete());
/// }
/// let versions = Archive::new(std::fs::File::open(path)?, &settings)?.versions()?;
/// assert!(versions[1].bytes_added < 200 && versions[2].entries == versions[0].entries + 1);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn update(
    path: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
    settings: &Settings,
) -> Result<Outcome> {
    let (path, inputs) = (path.as_ref(), inputs.into_iter().map(Into::into).collect::<Vec<_>>());
    let updated = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => create(path, &inputs, settings),
        opened => opened.map_err(Into::into).and_then(|file| {
            let appended = append(&file, path, &inputs, settings);
            // Closing would not be enough while a child that another thread has forked shares the file.
            _ = file.unlock();
            appended
        }),
    };
    updated.map_err(|error| {
        if error.kind() == ErrorKind::InvalidOptions { error } else { error.about(path) }
    })
}

fn without(file: &File, settings: &Settings) -> Result<Settings> {
    Ok(Settings { own_files: vec![Meta::of(file)?.identity], ..settings.clone() })
}

/// A new file beside `path`, which gets `name` once `fill` has made it whole.
fn publish<T>(path: &Path, name: &[u8], fill: impl FnOnce(&File) -> Result<T>) -> Result<T> {
    let dir = Dir::open(path.parent().unwrap_or(path))?;
    let temp = Temp::named(&dir)?;
    let made = fill(&temp.file)?;
    temp.file.sync_all().and_then(|()| temp.publish(name)).and_then(|()| dir.sync(false))?;
    Ok(made)
}

fn create(path: &Path, inputs: &[PathBuf], settings: &Settings) -> Result<Outcome> {
    let made = publish(path, meta::last_name(path), |file| {
        let increment = Increment::find(inputs, None::<File>, &without(file, settings)?)?;
        _ = increment.sources.is_public() && file.set_mode(0o666 & !meta::umask()).is_ok();
        let outcome = increment.write(file)?;
        settings
            .trailer
            .iter()
            .try_for_each(|add| add.0(file, 0, &settings.options))
            .map(|()| outcome)
    });
    made.map_err(
        |error| if error.io_kind() == Some(io::ErrorKind::AlreadyExists) { busy() } else { error },
    )
}

fn busy() -> Error {
    io::Error::new(io::ErrorKind::ResourceBusy, "another update of it is under way").into()
}

fn append(file: &File, path: &Path, inputs: &[PathBuf], settings: &Settings) -> Result<Outcome> {
    file.try_lock().map_err(|error| {
        if let TryLockError::Error(error) = error { error.into() } else { busy() }
    })?;
    let (mut warnings, meta) = (Vec::new(), Meta::of(file)?);
    if !meta.file_type.is_file() {
        return Err(io::Error::other("only a regular file can be updated").into());
    } else if let Err(error) = Table::open(file, None)
        .map(drop)
        .and_then(|()| refuse_zeros(file))
        .or_else(|error| if meta.size == 0 { Ok(()) } else { Err(error) })
    {
        let committed = commit::committed_len(file)?.filter(|_| error.kind() == ErrorKind::Damaged);
        match committed {
            Some(committed) => warnings
                .push(Error::new(ErrorKind::Io, clear_tail(file, path, committed)?).about(path)),
            None => Table::open(file, None).map(drop)?,
        }
    }
    let start = file.size()?;
    let base = (start > 0).then(|| Joined::new([file])).transpose()?;
    let increment = Increment::find(inputs, base, &without(file, settings)?)?;
    if !increment.sources.is_public() && meta.mode & 0o004 != 0 {
        file.set_mode(meta.mode & 0o700)?;
        warnings.push(
            Error::new(
                ErrorKind::Io,
                "it now holds files that not everyone may read, and is made private",
            )
            .about(path),
        );
    }
    let mut out = Uncommitted { file, at: start, held: Vec::new() };
    let mut outcome = increment
        .write(&mut out)
        .and_then(|outcome| Ok(file.sync_data().map(|()| outcome)?))
        .inspect_err(|_| _ = file.set_len(start))?;
    file::write_at(file, &out.held, out.at)
        .and_then(|()| file.sync_data())
        .inspect_err(|_| _ = file.set_len(start))?;
    let committed = file.size()?;
    if let Some(Err(error)) = settings
        .trailer
        .as_ref()
        .map(|add| add.0(file, start, &settings.options).and_then(|()| Ok(file.sync_data()?)))
    {
        _ = file.set_len(committed);
        outcome
            .failures
            .push(error.during("the version is stored, but without its parity").about(path));
    }
    outcome.warnings.append(&mut warnings);
    Ok(outcome)
}

/// Zeros after the end are padding to a reader, but here they are what a power cut has left.
fn refuse_zeros(file: &File) -> Result<()> {
    let mut last = [1];
    file.read_at(&mut last, file.size()?.saturating_sub(1))?;
    crate::error::require(last != [0], "zeros follow the end")
}

/// Deals with what follows the `committed` bytes, and says how.
fn clear_tail(file: &File, path: &Path, committed: u64) -> Result<String> {
    Table::open(file, Some(-1))?;
    let report = match commit::examine(file, committed)? {
        Tail::Damaged => {
            return Err(Error::damaged(
                "a committed version is damaged, so nothing is added; --repack keeps the versions before it",
            ));
        }
        Tail::Unsealed(end) => {
            file::write_at(file, &end.to_bytes(), committed + end.position)
                .and_then(|()| file.sync_data())?;
            return Ok(
                "its last version was whole but for its end record, which is now written".into()
            );
        }
        Tail::Cut => "an unfinished version is dropped".into(),
        Tail::Doubtful => {
            let name = [
                meta::last_name(path),
                format!(".unfinished-{committed}-{}", file.size()?).as_bytes(),
            ]
            .concat();
            match publish(path, &name, |mut copy| {
                Ok(io::copy(&mut At(file, committed), &mut copy)?)
            }) {
                Err(error) if error.io_kind() != Some(io::ErrorKind::AlreadyExists) => {
                    return Err(error);
                }
                _ => format!(
                    "what follows its last whole version is moved to {}",
                    printable(meta::path_of(&name))
                ),
            }
        }
    };
    file.set_len(committed).and_then(|()| file.sync_data())?;
    Ok(report)
}

/// Writes to the end of a file, but holds the last header back.
struct Uncommitted<'a> {
    file: &'a File,
    at: u64,
    held: Vec<u8>,
}

impl Write for Uncommitted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.extend_from_slice(bytes);
        let count = self.held.len().saturating_sub(HEADER_LEN);
        file::write_at(self.file, &self.held[..count], self.at)?;
        self.held.drain(..count);
        self.at += count as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
