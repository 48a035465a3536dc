//! The operations on a whole archive that need no index.

use std::io::{self, BufWriter, Read, Write};
use std::path::PathBuf;

use super::indexed::Archive;
use super::{ordered, parallel};
use crate::archive::catalog::groups::Groups;
use crate::archive::create::Sources;
use crate::archive::extract::Destination;
use crate::archive::format::tar::TarWriter;
use crate::archive::settings::{Outcome, Settings};
use crate::config::options::Options;
use crate::container::record::{HEADER_LEN, Header, marks};
use crate::error::Result;
use crate::io::source::ReadAt;
use crate::io::spool::Spool;
use crate::read::context::DecodeContext;
use crate::read::engine::ordered::OrderedDecoder;
use crate::read::item::Expect;
use crate::read::source::salvage::SalvageSource;
use crate::read::source::sequential::Sequential;

/// Writes an archive of `inputs` and all below them to `out`, which must not be a file among them.
///
/// A path below the working directory is stored as it is given. Absolute paths and paths with `..`
/// are named from the deepest directory that holds them all. Symbolic links are stored as links.
/// With [`crate::config::options::Format::Gzip`] the archive is a `.tar.gz`. The module has an example.
pub fn create(
    inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
    out: impl Write,
    settings: &Settings,
) -> Result<Outcome> {
    let inputs: Vec<_> = inputs.into_iter().map(Into::into).collect();
    Sources::find(&inputs, settings)?.write(out)
}

/// Extracts the archive in `input`, on all cores. The module has an example.
///
/// Nothing outside the destination is touched, and a file gets its name only when it is whole.
/// Owners, set-id bits and devices are restored only for root.
pub fn extract(input: impl Read, settings: &Settings) -> Result<Outcome> {
    match open(input, settings)? {
        Opened::Stream(input) => Ok(hand_on::<Destination>(input, settings)?.outcome),
        Opened::Versions(archive) => archive.extract(),
    }
}

/// An archive that has come in a stream.
enum Opened<R> {
    Stream(R),
    /// Its latest version lies at its end, so all of it has been spooled.
    Versions(Box<Archive<Spool>>),
}

fn open<R: Read>(mut input: R, settings: &Settings) -> Result<Opened<impl Read + use<R>>> {
    let mut head = Vec::new();
    input.by_ref().take(HEADER_LEN as u64).read_to_end(&mut head)?;
    let has_notice = head
        .first_chunk()
        .is_some_and(|bytes| Header::parse(bytes).is_ok_and(|header| header.has(marks::VERSIONED)));
    let (mut input, mut copy) = (io::Cursor::new(head).chain(input), Spool::default());
    if !has_notice && settings.options.version.is_none() {
        return Ok(Opened::Stream(input));
    }
    io::copy(&mut input, &mut copy)?;
    Ok(Opened::Versions(Box::new(Archive::new(copy, settings)?)))
}

fn hand_on<C: super::consumer::Consumer>(
    input: impl Read,
    settings: &Settings,
) -> Result<parallel::Leftovers<C>> {
    let context = DecodeContext::new(&settings.options);
    parallel::run(
        Sequential::new(input, Expect::Archive, &context),
        &context,
        Groups::new(settings),
        None,
        settings,
    )
}

/// Compares the archive in `input` with the disk, on all cores.
#[cfg(feature = "cli")]
pub fn compare(
    input: impl Read,
    settings: &Settings,
) -> Result<(super::compare::Differences, Outcome)> {
    hand_on::<super::compare::Comparison>(input, settings)
        .map(|left| (left.consumer.take(), left.outcome))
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
    to_tar(input, out, settings).map(drop)
}

/// The same, and returns any warning.
pub fn to_tar(
    input: impl Read,
    out: impl Write,
    settings: &Settings,
) -> Result<Option<crate::error::Error>> {
    let input = match open(input, settings)? {
        Opened::Stream(input) => input,
        Opened::Versions(archive) => return archive.select(settings).write_tar(out),
    };
    let groups = Groups::new(settings);
    let out = BufWriter::with_capacity(crate::archive::OUTPUT_BUFFER, out);
    let mut tar = TarWriter::of_archive(out, settings, &groups.picker.budget);
    let warning = ordered::run(
        &mut decoder(input, Expect::Archive, &settings.options),
        groups,
        None,
        &mut tar,
    )?;
    tar.conclude(warning)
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
    let mut decoder = decoder(input, Expect::Either, options);
    (decoder.checking, decoder.feed.all_versions) = (true, true);
    ordered::run(&mut decoder, Groups::new(&Settings::new(options)), None, &mut ordered::Discard)?;
    Ok(decoder.feed.seen == [true; 2])
}

fn decoder<R: Read>(input: R, expect: Expect, options: &Options) -> OrderedDecoder<Sequential<R>> {
    let context = DecodeContext::new(options);
    OrderedDecoder::new(Sequential::new(input, expect, &context), &context, options)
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
        &crate::archive::catalog::budget::EntryBudget::new(&settings.options),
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
