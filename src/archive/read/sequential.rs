//! The operations on a whole archive that need no index.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use super::indexed::Archive;
use super::parallel;
use super::source::EntrySource;
use crate::archive::catalog::Groups;
use crate::archive::extract::Destination;
use crate::archive::settings::{Outcome, Settings};
use crate::config::Options;
use crate::container::{HEADER_LEN, Header, marks};
use crate::error::Result;
use crate::format::name_foreign;
use crate::io::{ReadAt, Spool};
use crate::read::{
    DecodeContext, Event, Expect, FilterScratch, OrderedDecoder, SalvageSource, Sequential,
};

/// Extracts the archive in `input`, on all cores. The module has an example.
///
/// Nothing outside the destination is touched, and a file gets its name only when it is whole.
/// Owners, set-id bits and devices are restored only for root.
pub fn extract(input: impl Read, settings: &Settings) -> Result<Outcome> {
    with_entries(input, settings, |entries| entries.extract())
}

/// Has `work` read the archive in `input`. If it has versions, the latest lies at its end, so all of
/// it is spooled first.
fn with_entries<T>(
    mut input: impl Read,
    settings: &Settings,
    work: impl FnOnce(EntrySource) -> Result<T>,
) -> Result<T> {
    let mut head = Vec::new();
    input.by_ref().take(HEADER_LEN as u64).read_to_end(&mut head)?;
    let has_versions =
        Header::at_start_of(&head).is_some_and(|header| header.has(marks::VERSIONED));
    let input = io::Cursor::new(head).chain(input);
    if has_versions || settings.options.version.is_some() {
        work(Archive::new(Spool::of(input)?, settings)?.select(settings).source()?)
    } else {
        work(EntrySource::sequential(input, settings))
    }
}

/// Writes the archive in `input` to `out` as a tar stream, in the form of [`Settings::tar_format`].
/// An entry that the form cannot hold is an error.
///
/// ```
/// let (settings, mut packed, mut tar) = (sarz::archive::Settings::default(), vec![], vec![]);
/// assert!(sarz::archive::create(["Cargo.toml"], &mut packed, &settings)?.is_complete());
/// sarz::archive::write_tar(&packed[..], &mut tar, &settings)?;
/// assert_eq!(&tar[257..262], b"ustar");
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn write_tar(input: impl Read, out: impl Write, settings: &Settings) -> Result<()> {
    with_entries(input, settings, |entries| entries.write_tar(out)).map(drop)
}

/// Checks every byte of a sarz file or directory archive, on all cores.
///
/// ```
/// let options = sarz::Options::new();
/// let packed = sarz::compress(b"precious", &options)?;
/// sarz::verify(&packed[..], &options)?;
/// let cut = sarz::verify(&packed[..packed.len() - 1], &options).unwrap_err();
/// assert_eq!(cut.kind(), sarz::ErrorKind::Damaged);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn verify(input: impl Read, options: &Options) -> Result<()> {
    check(input, options).map(drop)
}

/// The same, and returns whether the file joins plain data and directory archives.
pub fn check(input: impl Read, options: &Options) -> Result<bool> {
    let context = DecodeContext::new(options);
    let mut decoder =
        OrderedDecoder::new(Sequential::new(input, Expect::Either, &context), &context, options);
    (decoder.checking, decoder.feed.all_versions) = (true, true);
    let mut groups = Groups::new(&Settings::new(options));
    let mut scratch = FilterScratch::default();
    let mut reached = 0;
    while let Some(event) = decoder.next_event().map_err(name_foreign)? {
        match event {
            Event::Entries(batch) => groups.push(&batch)?,
            Event::Passed(end) => reached = end,
            Event::Data(block, _) => {
                block.bytes(&mut scratch)?;
                reached = block.range().end;
            }
        }
        groups.pass(reached);
        groups.ready.clear();
    }
    groups.finish(reached)?;
    Ok(decoder.feed.seen == [true; 2])
}

/// What came of salvaging a directory archive.
#[derive(Debug)]
#[must_use = "files may be lost"]
#[non_exhaustive]
pub struct Salvaged {
    /// Whether the archive had any damage, even if no file is lost.
    pub damaged: bool,
    /// The files whose contents are damaged. They are not extracted.
    pub lost: Vec<PathBuf>,
    /// Whether further entries may be lost along with their names.
    pub names_lost: bool,
    /// What went wrong in the destination.
    pub outcome: Outcome,
}

impl Salvaged {
    pub(crate) fn of(
        intact: &SalvageSource<impl ReadAt>,
        lost: Vec<PathBuf>,
        mut outcome: Outcome,
    ) -> Self {
        if intact.lacks_removals {
            let message = "entries that a damaged version removed may be back";
            outcome
                .warnings
                .push(crate::error::Error::new(crate::error::ErrorKind::Damaged, message));
        }
        let names_lost = intact.nameless || !intact.losses.cuts.is_empty();
        let damaged = intact.losses.damaged || names_lost || !lost.is_empty();
        Self { damaged, lost, names_lost, outcome }
    }
}

/// Extracts every intact file of a damaged archive.
///
/// ```
/// use sarz::archive::{self, Settings};
///
/// let place = tempfile::tempdir()?;
/// let mut packed = Vec::new();
/// assert!(archive::create(["Cargo.toml"], &mut packed, &Settings::default())?.is_complete());
/// packed.truncate(packed.len() - 60);
/// let salvaged = archive::salvage(packed, &Settings::default().directory(place.path()))?;
/// assert!(salvaged.damaged && salvaged.lost.is_empty() && place.path().join("Cargo.toml").exists());
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn salvage(source: impl ReadAt, settings: &Settings) -> Result<Salvaged> {
    let context = DecodeContext::new(&settings.options);
    let mut intact = SalvageSource::scan(&source, &context)?;
    Expect::Archive.check(intact.archive)?;
    intact.shown = crate::archive::versions::overlay::of_remains(
        &intact,
        &crate::archive::catalog::EntryBudget::new(&settings.options),
    )?;
    let left = parallel::run::<Destination>(
        &mut intact,
        &context,
        Groups::new(settings),
        Some(u64::MAX),
        settings,
    )?;
    Ok(Salvaged::of(&intact, left.unfinished, left.outcome))
}
