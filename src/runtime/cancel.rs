//! Stopping work: at a caller's wish, or at the first failure.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, ErrorKind, Result};

/// Stops operations from another thread. Clones share it, and it stays cancelled.
///
/// An operation with the token in its [`crate::Options`] fails with [`ErrorKind::Cancelled`] at its
/// next block or entry. A read or a write that is blocked is not interrupted.
///
/// ```
/// let token = sarz::CancelToken::new();
/// let options = sarz::Options::new().cancel_token(&token);
/// token.cancel();
/// assert_eq!(sarz::compress(b"data", &options).unwrap_err().kind(), sarz::ErrorKind::Cancelled);
/// ```
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<State>);

#[derive(Debug, Default)]
struct State {
    reason: OnceLock<Error>,
    /// The caller's token, if this one belongs to a single operation.
    outer: Option<CancelToken>,
}

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops all operations that have the token.
    pub fn cancel(&self) {
        self.fail(Error::new(ErrorKind::Cancelled, "cancelled"));
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.check().is_err()
    }

    /// A token that is cancelled along with `outer`, and not the other way round.
    pub(crate) fn within(outer: Option<&Self>) -> Self {
        Self(Arc::new(State { reason: OnceLock::new(), outer: outer.cloned() }))
    }

    /// Stops the work, unless an earlier error has.
    pub(crate) fn fail(&self, error: Error) {
        _ = self.0.reason.set(error);
    }

    /// The error that stopped the work, if one has.
    pub(crate) fn check(&self) -> Result<()> {
        match (self.0.reason.get(), &self.0.outer) {
            (Some(reason), _) => Err(reason.duplicate()),
            (None, Some(outer)) => outer.check(),
            (None, None) => Ok(()),
        }
    }

    /// Why a worker has given no result.
    pub(crate) fn reason(&self) -> Error {
        self.check().err().unwrap_or_else(|| Error::new(ErrorKind::Internal, "a worker vanished"))
    }

    /// Runs `work`, unless the token is cancelled. Cancels it if `work` fails or panics.
    pub(crate) fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Option<T> {
        self.check().and_then(|()| contain(work)).map_err(|error| self.fail(error)).ok()
    }
}

/// Runs `work`, and turns a panic into an error.
pub fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::new(
            ErrorKind::Internal,
            format_args!("internal error: {}", text.unwrap_or("a worker panicked")),
        ))
    })
}
