//! The library's one error type.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

/// The result of a fallible sarz operation.
pub type Result<T> = std::result::Result<T, Error>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Reading, writing or another system call failed.
    Io,
    /// The input is a sarz file that was cut, changed or badly made.
    Damaged,
    /// The input is not a sarz file.
    Foreign,
    /// The input is intact, and needs a newer sarz.
    Newer,
    /// The options are out of bounds or contradict each other.
    InvalidOptions,
    /// The range, chunk or path asked for is not in the file.
    NotFound,
    /// The work would pass a limit on memory or output.
    Limit,
    /// sarz found a fault of its own and stopped before it could do harm.
    Internal,
}

/// An error with a message fit to show to a user.
///
/// The `Read` and `Write` implementations of this crate wrap it in an [`io::Error`];
/// `Error::from` gets it back.
#[derive(Debug)]
pub struct Error(Box<Inner>);

#[derive(Clone, Debug)]
struct Inner {
    kind: ErrorKind,
    message: String,
    io_kind: Option<io::ErrorKind>,
    /// Whether the message names a file.
    named: bool,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The system's classification, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self(Box::new(Inner { kind, message: message.to_string(), io_kind: None, named: false }))
    }

    #[cold]
    pub(crate) fn damaged(what: impl Display) -> Self {
        Self::new(ErrorKind::Damaged, format_args!("damaged: {what}"))
    }

    #[cold]
    pub(crate) fn options(what: impl Display) -> Self {
        Self::new(ErrorKind::InvalidOptions, what)
    }

    #[cold]
    pub(crate) fn newer(what: impl Display) -> Self {
        Self::new(
            ErrorKind::Newer,
            format_args!("made by a newer sarz: {what} is unknown; upgrade sarz"),
        )
    }

    /// Says where in the input the error arose.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.0.message = format!("{} ({place})", self.0.message);
        self
    }

    /// Names the file that the error is about, unless it names one already.
    pub(crate) fn about(mut self, path: impl AsRef<Path>) -> Self {
        if !std::mem::replace(&mut self.0.named, true) {
            self.0.message =
                format!("{}: {}", crate::text::printable(path.as_ref()), self.0.message);
        }
        self
    }

    /// A copy, for objects that keep failing once they have failed.
    pub(crate) fn duplicate(&self) -> Self {
        Self(self.0.clone())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast::<Self>().unwrap_or_else(|error| {
            let text = error.to_string();
            let message = text.split(" (os error").next().unwrap_or(&text).to_owned();
            Self(Box::new(Inner {
                kind: ErrorKind::Io,
                message,
                io_kind: Some(error.kind()),
                named: false,
            }))
        })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Damaged | ErrorKind::Foreign => io::ErrorKind::InvalidData,
            ErrorKind::Newer => io::ErrorKind::Unsupported,
            ErrorKind::InvalidOptions => io::ErrorKind::InvalidInput,
            ErrorKind::NotFound => io::ErrorKind::NotFound,
            _ => error.io_kind().unwrap_or(io::ErrorKind::Other),
        };
        Self::new(kind, error)
    }
}

/// Fails with [`ErrorKind::Damaged`] unless the input satisfies a rule of the format.
#[inline]
pub(crate) fn require(rule: bool, otherwise: &'static str) -> Result<()> {
    if rule { Ok(()) } else { Err(Error::damaged(otherwise)) }
}
