//! Inputs that are encrypted.

use std::io::{self, Read};
use std::sync::Arc;

use super::Input;
use crate::cli::failure::Failure;
use crate::cli::flags::Args;
use crate::envelope::sealed::{self, Opened, Opener};
use crate::platform::file::Blocking;

impl Input {
    /// Decrypts the input, if it is an age file.
    pub(super) fn decrypt(&mut self, args: &Args) -> Result<(), Failure> {
        self.was_sealed = self.head.starts_with(sealed::MAGIC);
        let keys = |takes_passphrase| crate::cli::secrets::identities(args, takes_passphrase);
        match self.source.clone() {
            _ if !self.was_sealed => {}
            Some(source) => {
                self.layer(Some(Arc::new(Opened::new(source, args.safety.salvage, keys)?)), None)?
            }
            None => {
                let rest = self.feed.take().map_or_else(
                    || self.local()?.try_clone().map(|file| Box::new(Blocking(file)) as _),
                    |feed| Ok(feed.into_inner()),
                )?;
                let stored = io::BufReader::new(io::Cursor::new(self.head.clone()).chain(rest));
                self.layer(None, Some(Box::new(Opener::new(stored, keys)?)))?;
            }
        }
        Ok(())
    }
}
