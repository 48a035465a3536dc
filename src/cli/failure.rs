//! Errors as the command reports them: a message, what to do next, and an exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use crate::{Error, ErrorKind};

/// An exit status. With several inputs, the highest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Damaged = 3,
}

/// Why work on an input stopped.
#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub error: Error,
    /// What the user might do next.
    hint: &'static str,
}

/// The status that work on an input ends with, after it has said what there is to say.
pub type Outcome = Result<Status, Failure>;

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Error::options(message).into()
    }

    pub fn refusal(message: impl Display) -> Self {
        Error::new(ErrorKind::Io, message).into()
    }

    /// Names the file, unless the error names one already.
    pub fn about(self, path: &Path) -> Self {
        if self.status == Status::Usage {
            self
        } else {
            Self { error: self.error.about(path), ..self }
        }
    }

    pub fn without_hint(self) -> Self {
        Self { hint: "", ..self }
    }

    /// Prints the failure, and returns its status.
    pub fn report(self) -> Status {
        if self.error.io_kind() == Some(io::ErrorKind::BrokenPipe) {
            crate::platform::process::die_of_closed_pipe();
        }
        say(format_args!("{}{}", self.error, self.hint));
        self.status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let text = error.to_string();
        let (status, hint) = match error.kind() {
            ErrorKind::Damaged => (Status::Damaged, "; -d --salvage recovers what is intact"),
            ErrorKind::Foreign if text.ends_with("damaged") => {
                (Status::Damaged, "; if so, try -d --salvage")
            }
            ErrorKind::Foreign | ErrorKind::Newer => (Status::Damaged, ""),
            ErrorKind::InvalidOptions => (Status::Usage, "; see sarz --help"),
            ErrorKind::Limit if text.contains("worker") => {
                (Status::Failed, "; allow more, or use a lower level or a smaller --member-size")
            }
            _ if error.io_kind() == Some(io::ErrorKind::AlreadyExists) => {
                (Status::Failed, "; -f overwrites it")
            }
            _ => (Status::Failed, ""),
        };
        Self { status, error, hint }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Error::from(error).into()
    }
}

/// Prints a line to standard error. A closed one is no reason to stop.
pub fn say(message: impl Display) {
    _ = io::stderr().write_all(format!("sarz: {message}\n").as_bytes());
}

/// Prints what went wrong with single entries.
pub fn report_entries(outcome: crate::archive::Outcome, quiet: bool) -> Status {
    outcome.skipped.iter().filter(|_| !quiet).for_each(say);
    outcome
        .failures
        .into_iter()
        .map(|error| Failure::from(error).report())
        .max()
        .unwrap_or(Status::Done)
}
