//! The cap on output.

use crate::config::options::Options;
use crate::error::{Error, ErrorKind, Result};
use crate::util::text;

/// Counts output against the user's cap.
pub struct OutputLimit {
    cap: u64,
    grace: u64,
    spent: u64,
}

impl OutputLimit {
    /// The limit that `options` give.
    pub fn of(options: &Options) -> Self {
        Self { cap: options.max_output.unwrap_or(u64::MAX), grace: 0, spent: 0 }
    }

    /// The limit for what is decoded only because references point into it. A small read may
    /// well need a few whole members.
    pub fn for_sources(options: &Options) -> Self {
        Self { grace: 256 << 20, ..Self::of(options) }
    }

    /// Fails if `bytes` more would pass the cap.
    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent <= self.cap.saturating_add(self.grace) {
            return Ok(());
        }
        let what =
            if self.grace == 0 { "the output" } else { "what must be decoded for the output" };
        let message =
            format_args!("{what} would be larger than the limit of {}", text::size(self.cap));
        Err(Error::new(ErrorKind::Limit, message))
    }
}
