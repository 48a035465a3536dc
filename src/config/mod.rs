//! What a user may ask for, and the levels.

pub mod levels;
pub mod options;
pub mod recipe;
mod resources;

pub(crate) use levels::table;
pub use levels::{K, M, MAX, QUICKEST_OPTIMAL, Row, optimal};
pub use options::{Check, Format, Options};
pub use recipe::{DEFAULT_LEVEL, Profile};
