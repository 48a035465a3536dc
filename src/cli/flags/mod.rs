//! The command line. Help, the manual page and completions all come from this definition.

pub mod args;
pub mod command;
pub mod compat;
mod directories;
pub mod effects;
pub mod groups;
pub mod help;
#[cfg(feature = "cli")]
pub mod list_files;
pub mod lists;
pub mod names;
pub mod parse;
mod rules;
mod settings;
mod tar_line;
mod urls;
pub mod values;

pub use args::{Args, Mode};
pub use command::{Action, Command, Reading};
pub use effects::{Effects, Work};
pub use lists::read_beside_input;
pub use names::quoted;
