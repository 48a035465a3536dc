//! Directory archives: create, list, extract, and read single files.
//!
//! The functions here work in one pass, so pipes will do. [`Archive`] uses the index instead.
//!
//! ```
//! use sarz::archive::{self, Settings};
//!
//! let mut packed = Vec::new();
//! let outcome = archive::create(["src"], &mut packed, &Settings::default().exclude("cli"))?;
//! assert!(outcome.is_complete());
//!
//! let place = tempfile::tempdir()?;
//! let outcome = archive::extract(&packed[..], &Settings::default().directory(place.path()))?;
//! assert!(outcome.is_complete() && place.path().join("src/lib.rs").exists());
//! # Ok::<(), sarz::Error>(())
//! ```

mod catalog;
pub(crate) mod create;
mod destination;
mod directories;
mod entry;
mod export;
mod extraction;
mod gitignore;
mod groups;
mod indexed;
pub(crate) mod one_pass;
mod order;
mod pattern;
mod roots;
mod settings;
mod tar;
mod walk;

pub use entry::{Entry, EntryKind, Owner};
pub use indexed::{Archive, EntryReader};

pub use one_pass::{Salvaged, create, extract, salvage, write_tar};
pub use settings::{Outcome, Settings};

/// Gathers the small writes of a stream of many files.
const OUTPUT_BUFFER: usize = 128 << 10;
