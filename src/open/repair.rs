//! Repairing a file by its parity.

use std::io::Write;
use std::ops::Range;

use super::layer::Layer;
use super::source::Source;
use super::stored::{Stored, WithParity};
use crate::archive::settings::Outcome;
use crate::config::Options;
use crate::envelope::parity::report::Repaired;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::io::pour;

/// Writes to `out` the original bytes of a damaged file, by the parity in it or beside it. That takes
/// no key. If more is lost than the parity can make up for, nothing is written. Damage in
/// bytes that it does not cover is an error that comes after the output.
pub fn repair(
    source: impl Into<Source>,
    mut out: impl Write,
    options: &Options,
) -> Result<Outcome> {
    let source = source.into();
    let mut outcome = Outcome::default();
    let repair = Repair::of(&source, options, &mut outcome.warnings).map_err(|error| {
        let places = outcome.warnings.iter().filter(|warning| warning.kind() == ErrorKind::Damaged);
        source.blame(places.fold(error, |error, place| error.at(place.cause())))
    })?;
    pour(&repair.repaired.file, &mut out)?;
    repair.confirm(&mut outcome.warnings).map_err(|error| source.blame(error))?;
    Ok(outcome)
}

/// A file that its parity has restored.
pub struct Repair {
    stored: Stored,
    examined: WithParity,
    pub repaired: Repaired,
}

impl Repair {
    /// Fails unless all that the parity covers can be repaired.
    pub fn of(source: &Source, options: &Options, warnings: &mut Vec<Error>) -> Result<Self> {
        let stored = Stored::open(source, options)?;
        let examined = stored.examine(warnings)?;
        stored.note_unreadable(warnings)?;
        stored.tolerate_no_more();
        let Some(examined) = examined else {
            let error = Error::new(ErrorKind::Foreign, "no parity is found in it or beside it");
            return Err(error.remedied_by(Remedy::Salvage));
        };
        for Range { start, end } in examined.report.beyond_repair() {
            let message = format!("beyond repair: bytes {start}-{end} have damage in them");
            warnings.push(source.blame(Error::new(ErrorKind::Damaged, message)));
        }
        if !examined.is_repairable() {
            return Err(Error::damaged(
                "more is lost than its parity can make up for, so nothing is written",
            ));
        }
        Ok(Self { repaired: examined.repair()?, stored, examined })
    }

    /// Names the stray bytes that were dropped, and checks what the parity does not cover.
    pub fn confirm(&self, warnings: &mut Vec<Error>) -> Result<()> {
        for stray in &self.repaired.dropped {
            warnings.push(self.stored.dropped(stray)?);
        }
        let confirmed = self.examined.confirm(&self.repaired);
        confirmed.map_err(|error| {
            error.during("what its parity covers is repaired, but the rest is not")
        })
    }
}

/// The input, repaired as far as it has parity, and whether it has damage. What stays unreadable reads
/// as zeros.
pub fn repair_what_can_be(
    source: &Source,
    options: &Options,
    warnings: &mut Vec<Error>,
) -> Result<(Layer, bool)> {
    let stored = Stored::open(source, options)?;
    let examined = stored.examine(warnings)?.filter(WithParity::finds_damage);
    let is_damaged = stored.note_unreadable(warnings)? || examined.is_some();
    let mut file = stored.file();
    match examined.map(|examined| examined.repair()) {
        Some(Ok(repaired)) => {
            let message = "damaged; its parity has mended what it can";
            warnings.push(source.blame(Error::new(ErrorKind::Io, message)));
            file = repaired.file;
        }
        Some(Err(error)) if error.kind() == ErrorKind::Damaged => {
            warnings.push(source.blame(error))
        }
        Some(Err(error)) => return Err(error),
        None => {}
    }
    Ok((Layer::of_source(file)?, is_damaged))
}
