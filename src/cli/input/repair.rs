//! Inputs that parity repairs before they are salvaged.

use std::path::Path;
use std::sync::Arc;

use super::{Input, display_name};
use crate::cli::failure::Failure;
use crate::cli::flags::Args;
use crate::cli::parity::Guarded;

impl Input {
    /// Repairs the input, as far as it has parity.
    pub(super) fn repair(&mut self, path: &Path, args: &Args) -> Result<(), Failure> {
        let stored = self.spooled()?;
        let guarded = Guarded::of(args, path, Arc::clone(&stored))?
            .filter(|guarded| guarded.survey.finds_damage());
        let mended = guarded.map(|guarded| guarded.mend()).transpose()?.map(|(mended, _)| mended);
        self.was_mended = mended.is_some();
        if self.was_mended {
            args.warn(format_args!(
                "{}: damaged; its parity has mended what it can",
                crate::text::printable(display_name(path))
            ));
        }
        self.layer(mended.or(Some(stored)), None)?;
        Ok(())
    }
}
