//! Inputs that are damaged: they are read around bad sectors, and repaired before they are salvaged.

use std::path::Path;

use super::{Input, display_name};
use crate::cli::flags::Args;
use crate::cli::parity::{Stored, is_read_error};
use crate::cli::ui::failure::Failure;
use crate::error::ErrorKind;
use crate::util::text::printable;

impl Input {
    /// Opens a file or a URL as it is stored, even if its first sector cannot be read.
    pub fn open_damaged(path: &Path, args: &Args) -> Result<Self, Failure> {
        match Self::open_stored(path, args) {
            Err(failure) if is_read_error(&failure) => match Self::open(path) {
                Ok(input) if input.seekable().is_some() => Ok(input),
                _ => Err(failure),
            },
            opened => opened,
        }
    }

    /// Repairs the input, as far as it has parity. What stays unreadable reads as zeros.
    pub(super) fn repair(&mut self, path: &Path, args: &Args) -> Result<(), Failure> {
        let name = printable(display_name(path));
        let stored = Stored::open(args, path, self.spooled()?)?;
        let examined = stored.examine(args)?;
        let mut source = stored.file();
        self.was_repaired = stored.tell_unreadable(args)?;
        if let Some(examined) = examined
            && examined.finds_damage()
        {
            match examined.repair() {
                Ok(repaired) => {
                    args.warn(format_args!("{name}: damaged; its parity has mended what it can"));
                    source = repaired.file;
                }
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    args.warn(format_args!("{name}: {error}"));
                }
                Err(error) => return Err(error.into()),
            }
            self.was_repaired = true;
        }
        self.layer(Some(source), None)?;
        Ok(())
    }
}
