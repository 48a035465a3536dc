//! The cap on output.

use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::text;

/// Counts output against the user's cap.
pub struct Allowance {
    cap: u64,
    spent: u64,
}

impl Allowance {
    /// The allowance that `options` give.
    pub fn of(options: &Options) -> Self {
        Self { cap: options.max_output.unwrap_or(u64::MAX), spent: 0 }
    }

    /// Fails if `bytes` more would pass the cap.
    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent <= self.cap {
            return Ok(());
        }
        let message =
            format_args!("the output would be larger than the limit of {}", text::size(self.cap));
        Err(Error::new(ErrorKind::Limit, message))
    }
}
