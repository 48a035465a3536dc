//! Directory archives: create, list, extract, and read single files.
//!
//! [`create`], [`extract`] and [`write_tar`] work in order, so pipes will do. [`Archive`] uses the index.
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

mod builder;
mod catalog;
mod consumer;
pub(crate) mod create;
#[cfg(feature = "cli")]
pub(crate) mod diff;
mod dispatch;
mod entry;
mod export;
mod extract;
mod glob;
mod groups;
#[cfg(feature = "cli")]
pub(crate) mod history;
mod indexed;
pub(crate) mod layout;
pub(crate) mod one_pass;
mod pattern;
#[cfg(feature = "cli")]
pub(crate) mod piped;
pub(crate) mod settings;
pub(crate) mod spared;
mod subtrees;
mod tally;
pub(crate) mod tar;
pub(crate) mod versions;

pub use builder::Builder;
pub use entry::{Entry, EntryKind, Owner};
pub use indexed::{Archive, EntryReader, View};
pub use one_pass::{Salvaged, create, extract, salvage, write_tar};
pub use settings::{Outcome, Settings};
pub use tar::TarFormat;
pub use versions::append::update;
pub use versions::changes::{Aspect, Difference};
pub use versions::increment::create_with_base;
pub use versions::repack::repack;

/// Gathers the small writes of a stream of many files.
const OUTPUT_BUFFER: usize = 128 << 10;
