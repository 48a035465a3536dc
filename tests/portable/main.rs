//! The tests that need nothing but the standard library, and so run on every platform. Under an
//! emulator, `SARZ_RUNNER` names the program that runs the command.

mod bytes;
mod command;
#[allow(dead_code, reason = "the suite uses the rest")]
#[path = "../suite/data.rs"]
mod data;
#[allow(dead_code, reason = "the suite uses the rest")]
#[path = "../suite/generator/mod.rs"]
mod generator;
mod harness;
#[path = "../suite/recipes.rs"]
mod recipes;
#[allow(dead_code, reason = "the generator uses a part")]
#[path = "../suite/reference/mod.rs"]
mod reference;
#[cfg(windows)]
mod windows;
