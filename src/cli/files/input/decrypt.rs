//! Inputs that are encrypted.

use std::io::{self, Read};
use std::sync::Arc;

use super::Input;
use crate::cli::flags::Args;
use crate::cli::secrets;
use crate::cli::ui::failure::Failure;
use crate::envelope::age::armor::{self, Dearmored};
use crate::envelope::age::stream::{self, DecryptAt, DecryptReader};
use crate::error::{Error, ErrorKind};
use crate::io::spool::Spool;
use crate::platform::file::Blocking;

impl Input {
    /// Decrypts the input, if it is an age file.
    pub(super) fn decrypt(&mut self, args: &Args) -> Result<(), Failure> {
        self.is_encrypted = stream::is_encrypted(&self.head);
        if !self.is_encrypted {
            return Ok(());
        }
        let is_armored = armor::is_armored(&self.head);
        let keys = |header| secrets::identities(args, &header);
        if let Some(mut source) = self.source.clone() {
            if is_armored {
                source = Arc::new(self.dearmored(args)?);
            }
            self.layer(Some(Arc::new(DecryptAt::new(source, args.safety.salvage, keys)?)), None)?;
        } else {
            let rest = match self.feed.take() {
                Some(feed) => feed.into_inner(),
                None => Box::new(Blocking(self.local()?.try_clone()?)),
            };
            let stored = io::Cursor::new(self.head.clone()).chain(rest);
            let binary: Box<dyn Read> = if is_armored {
                Box::new(Dearmored::new(stored))
            } else {
                Box::new(io::BufReader::new(stored))
            };
            self.layer(None, Some(Box::new(DecryptReader::new(binary, keys)?)))?;
        }
        Ok(())
    }

    /// A binary copy of an armored input, for random access. It is still encrypted.
    fn dearmored(&mut self, args: &Args) -> Result<Spool, Failure> {
        let mut copy = Spool::default();
        let copied = io::copy(&mut Dearmored::new(self.stream()), &mut copy);
        if let Err(error) = copied.map_err(Error::from) {
            if !args.safety.salvage || error.kind() != ErrorKind::Damaged {
                return Err(error.into());
            }
            args.warn(error);
            self.was_repaired = true;
        }
        Ok(copy)
    }
}
