//! The cap on output.

use crate::error::{Error, ErrorKind, Result, text};
use crate::runtime::CancelToken;

/// Counts output against the user's cap.
pub struct OutputLimit {
    cap: u64,
    grace: u64,
    spent: u64,
    cancel: Option<CancelToken>,
}

impl OutputLimit {
    /// A limit of `cap` bytes, which also ends work that is cancelled.
    pub fn new(cap: Option<u64>, cancel: Option<CancelToken>) -> Self {
        Self { cap: cap.unwrap_or(u64::MAX), grace: 0, spent: 0, cancel }
    }

    /// The limit for what is decoded only because references point into it. A small read may
    /// well need a few whole members.
    pub fn for_sources(self) -> Self {
        Self { grace: 256 << 20, ..self }
    }

    /// Fails if `bytes` more would pass the cap.
    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        if let Some(cancel) = &self.cancel {
            cancel.check()?;
        }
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
