//! A file that may be damaged, together with its parity.

use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::source::Source;
use crate::config::Options;
use crate::container::{HEADER_LEN, SECTOR, SUMMARY_LEN, Table, Tolerant, marks, read_header};
use crate::envelope::parity::report::{DamageReport, Repaired};
use crate::envelope::parity::segment::Stray;
use crate::envelope::parity::writer::with_workers;
use crate::error::{Error, ErrorKind, Result};
use crate::io::source::Cancellable;
use crate::io::{At, Joined, ReadAt, Shared};

/// This many bytes of an age header include some that are random.
const AGE_HEAD_LEN: u64 = 64;
/// No version is shorter than a summary and an end record.
const SMALLEST_VERSION: u64 = (2 * HEADER_LEN + SUMMARY_LEN) as u64;

/// A file as it is stored, and any parity that lies beside it. Their bad sectors read as zeros.
pub struct Stored {
    source: Source,
    options: Options,
    file: Arc<Tolerant<Shared>>,
    sidecar: Option<Arc<Tolerant<Shared>>>,
}

impl Stored {
    pub fn open(source: &Source, options: &Options) -> Result<Self> {
        let file = Arc::new(Tolerant::new(source.damaged(options)?));
        let mut sidecar = None;
        if read_header(&file, 0).is_err()
            && let Some(Ok(parity)) = source.sidecar().map(|beside| beside.damaged(options))
        {
            sidecar = Some(Arc::new(Tolerant::new(parity)));
        }
        let options = options.clone().progress(&Default::default());
        Ok(Self { source: source.clone(), options, file, sidecar })
    }

    /// A warning about the file, or about its sidecar.
    fn remark(&self, is_of_sidecar: bool, message: impl Display) -> Error {
        let warning = Error::new(ErrorKind::Io, message);
        match self.source.sidecar() {
            Some(sidecar) if is_of_sidecar => sidecar.blame(warning),
            _ => self.source.blame(warning),
        }
    }

    /// The file without its sidecar.
    pub fn file(&self) -> Shared {
        self.file.clone()
    }

    fn parts(&self) -> impl Iterator<Item = &Arc<Tolerant<Shared>>> {
        std::iter::once(&self.file).chain(&self.sidecar)
    }

    fn bad_sector_count(&self) -> usize {
        self.parts().map(|part| part.bad_sector_count()).sum()
    }

    /// Makes any further sector that fails an error, so that zeros cannot replace checked bytes.
    pub fn tolerate_no_more(&self) {
        self.parts().for_each(|part| part.tolerate_no_more());
    }

    /// Looks for parity and for damage. `None` if there is no parity.
    pub fn examine(&self, warnings: &mut Vec<Error>) -> Result<Option<WithParity>> {
        if let Some(sidecar) = &self.sidecar {
            let source = Arc::new(Joined::new([self.file(), sidecar.clone()])?);
            let examined = self.examine_source(source, true)?;
            let report = &examined.report;
            let has_records = report.has_record_before(self.file.size()?);
            // Every encryption gives other bytes, so what an overwritten file has left behind fits nowhere.
            let cause = if !report.has_parity() {
                "no parity is left in it"
            } else if report.fits_nowhere()
                && (has_records || self.is_other_encryption(&examined)?)
            {
                "it fits no part of the file"
            } else {
                return Ok(Some(examined));
            };
            warnings.push(self.remark(true, format_args!("{cause}, so it is passed over")));
            if !has_records {
                return Ok(None);
            }
        }
        let examined = self.examine_source(self.file(), false)?;
        Ok(examined.report.has_parity().then_some(examined))
    }

    fn examine_source(&self, source: Shared, has_sidecar: bool) -> Result<WithParity> {
        let options = self.options.clone();
        let source: Shared = Arc::new(Cancellable(source, options.cancel.clone()));
        // Bytes that have passed their check may lie in a sector that fails afterwards.
        loop {
            let known = self.bad_sector_count();
            source.will_read(0..u64::MAX);
            let report = with_workers(&options, || DamageReport::of(&source))?;
            if self.bad_sector_count() == known {
                return Ok(WithParity { source, has_sidecar, report, options });
            }
        }
    }

    /// Whether the file starts, perhaps after stray bytes, with another age header than the one that its
    /// parity was made for.
    fn is_other_encryption(&self, examined: &WithParity) -> Result<bool> {
        let mut head = Vec::new();
        At(&self.file, 0).take(SECTOR).read_to_end(&mut head)?;
        let content = |wanted: &[u8]| head.windows(wanted.len()).any(|bytes| bytes == wanted);
        if !content(crate::envelope::armor::MAGIC) {
            return Ok(false);
        } else if !examined.is_repairable() {
            return Ok(true);
        }
        let mut original = Vec::new();
        At(examined.repair()?.file, 0).take(AGE_HEAD_LEN).read_to_end(&mut original)?;
        Ok(!content(&original))
    }

    /// Names what could not be read, and returns whether any of that is in the file itself.
    pub fn note_unreadable(&self, warnings: &mut Vec<Error>) -> io::Result<bool> {
        for (part, is_sidecar) in self.parts().zip([false, true]) {
            for Range { start, end } in part.unreadable()? {
                warnings.push(
                    self.remark(is_sidecar, format_args!("bytes {start}-{end} cannot be read")),
                );
            }
        }
        Ok(self.file.bad_sector_count() > 0)
    }

    /// The warning about bytes that a repair has left out.
    pub fn dropped(&self, Stray { len, within }: &Stray) -> io::Result<Error> {
        let size = self.file.size()?;
        let origin = if within.start >= size { size } else { 0 };
        let (start, end) = (within.start - origin, within.end - origin);
        let place = if end - start == *len { "at" } else { "within" };
        Ok(self.remark(
            within.start >= size,
            format_args!("dropped {len} stray bytes {place} {start}-{end}"),
        ))
    }
}

/// A file that has parity, and what that finds.
pub struct WithParity {
    source: Shared,
    pub has_sidecar: bool,
    pub report: DamageReport,
    options: Options,
}

impl WithParity {
    /// Whether it is not as its parity says. A sidecar covers all of its file.
    pub fn finds_damage(&self) -> bool {
        self.report.finds_damage() || self.has_sidecar && !self.report.covers_all()
    }

    /// Whether it has no damage that its parity knows of and cannot repair.
    pub fn is_repairable(&self) -> bool {
        self.report.beyond_repair().is_empty()
    }

    /// The file with all repaired that can be.
    pub fn repair(&self) -> Result<Repaired> {
        with_workers(&self.options, || self.report.repair(&self.source, self.has_sidecar))
    }

    /// Checks that the `repaired` file is the original one, as far as that takes no base.
    pub fn confirm(&self, repaired: &Repaired) -> Result<()> {
        if self.has_sidecar {
            return Ok(());
        }
        let file = &repaired.file;
        let first = read_header(file, 0)?;
        let mut checked = Ok(());
        if !repaired.is_covered {
            checked = crate::archive::read::sequential::verify(At(file, 0), &self.options);
        }
        // A whole version may be gone, together with its parity.
        let mut has_versions = first.has(marks::VERSIONED);
        match checked.and_then(|()| Table::open(file, None)) {
            Ok(table) => has_versions |= table.versions.len() > 1,
            Err(error) if error.kind() != ErrorKind::MissingBase => return Err(error),
            Err(_) if first.has(marks::DEPENDENT) => {}
            Err(_) => return Err(Error::damaged("a version is missing from it")),
        }
        let size = self.source.size()?;
        let may_be_version = |stray: &Stray| {
            stray.len >= SMALLEST_VERSION
                && stray.within.end - stray.within.start == stray.len
                && (stray.within.end == size
                    || stray.within.start == 0 && first.has(marks::DEPENDENT))
        };
        if has_versions && repaired.dropped.iter().any(may_be_version) {
            let message = "the bytes that are dropped may have been a version";
            return Err(Error::damaged(message).remedied_by(None));
        }
        Ok(())
    }

    /// Whether `--repair` would succeed.
    pub fn can_restore_original(&self) -> bool {
        self.has_sidecar || self.repair().is_ok_and(|repaired| self.confirm(&repaired).is_ok())
    }
}
