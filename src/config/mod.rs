//! What a user may ask for, and the levels.

pub mod levels;
pub mod options;
