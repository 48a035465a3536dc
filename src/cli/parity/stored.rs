//! A file that may be damaged, together with its parity.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{beside, with_workers};
use crate::cli::files::input::{Input, display_name};
use crate::cli::flags::Args;
use crate::cli::ui::failure::Failure;
use crate::config::options::Options;
use crate::container::fetch::read_header;
use crate::container::record::{HEADER_LEN, SUMMARY_LEN, marks};
use crate::container::scan::{SECTOR, Tolerant};
use crate::container::table::Table;
use crate::envelope::age::stream;
use crate::envelope::parity::report::{DamageReport, Repaired, Stray};
use crate::error::{Error, ErrorKind};
use crate::io::source::{At, Joined, ReadAt, Shared};
use crate::util::text::printable;

/// This many bytes of an age header include some that are random.
const AGE_HEAD_LEN: u64 = 64;
/// No version is shorter than a summary and an end record.
const SMALLEST_VERSION: u64 = (2 * HEADER_LEN + SUMMARY_LEN) as u64;

/// A file as it is stored, and any parity that lies beside it. Their bad sectors read as zeros.
pub struct Stored {
    name: PathBuf,
    file: Arc<Tolerant<Shared>>,
    sidecar: Option<Arc<Tolerant<Shared>>>,
}

impl Stored {
    /// `bytes` are those of the input at `path`.
    pub fn open(args: &Args, path: &Path, bytes: Shared) -> Result<Self, Failure> {
        let file = Arc::new(Tolerant::new(bytes));
        let mut sidecar = None;
        if read_header(&file, 0).is_err()
            && let Some(input) = Input::open_beside(path, args)
        {
            sidecar = Some(Arc::new(Tolerant::new(input.spooled()?)));
        }
        Ok(Self { name: display_name(path).to_owned(), file, sidecar })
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
    pub fn examine(&self, args: &Args) -> Result<Option<WithParity>, Failure> {
        if let Some(sidecar) = &self.sidecar {
            let source = Arc::new(Joined::new([self.file(), sidecar.clone()])?);
            let examined = self.examine_source(args, source, true)?;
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
            let name = printable(&beside(&self.name));
            args.warn(format_args!("{name}: {cause}, so it is passed over"));
            if !has_records {
                return Ok(None);
            }
        }
        let examined = self.examine_source(args, self.file(), false)?;
        Ok(examined.report.has_parity().then_some(examined))
    }

    fn examine_source(
        &self,
        args: &Args,
        source: Shared,
        has_sidecar: bool,
    ) -> crate::error::Result<WithParity> {
        let options = args.options(&Default::default());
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
    fn is_other_encryption(&self, examined: &WithParity) -> crate::error::Result<bool> {
        let mut head = Vec::new();
        At(&self.file, 0).take(SECTOR).read_to_end(&mut head)?;
        let content = |wanted: &[u8]| head.windows(wanted.len()).any(|bytes| bytes == wanted);
        if !content(stream::MAGIC) {
            return Ok(false);
        } else if !examined.is_repairable() {
            return Ok(true);
        }
        let mut original = Vec::new();
        At(examined.repair()?.file, 0).take(AGE_HEAD_LEN).read_to_end(&mut original)?;
        Ok(!content(&original))
    }

    /// Names what could not be read, and returns whether any of that is in the file itself.
    pub fn tell_unreadable(&self, args: &Args) -> io::Result<bool> {
        for (part, name) in self.parts().zip([self.name.clone(), beside(&self.name)]) {
            let name = printable(&name);
            for range in part.unreadable()? {
                args.warn(format_args!(
                    "{name}: bytes {}-{} cannot be read",
                    range.start, range.end
                ));
            }
        }
        Ok(self.file.bad_sector_count() > 0)
    }

    /// Names bytes that a repair has left out.
    pub fn tell_dropped(&self, args: &Args, stray: &Stray) -> io::Result<()> {
        let size = self.file.size()?;
        let mut name = self.name.clone();
        let mut within = stray.within.clone();
        if within.start >= size {
            name = beside(&name);
            within = within.start - size..within.end - size;
        }
        let place = if within.end - within.start == stray.len { "at" } else { "within" };
        args.warn(format_args!(
            "{}: dropped {} stray bytes {place} {}-{}",
            printable(&name),
            stray.len,
            within.start,
            within.end
        ));
        Ok(())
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
    pub fn repair(&self) -> crate::error::Result<Repaired> {
        with_workers(&self.options, || self.report.repair(&self.source, self.has_sidecar))
    }

    /// Checks that the `repaired` file is the original one, as far as that takes no base.
    pub fn confirm(&self, repaired: &Repaired) -> crate::error::Result<()> {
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
