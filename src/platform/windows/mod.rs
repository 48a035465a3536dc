//! Windows. The items are those of `unix`, which says what each is for.

pub mod dir;
mod errors;
pub mod file;
pub mod memory;
pub mod meta;
mod names;
#[cfg(feature = "cli")]
pub mod process;

/// Files are read instead: a map would keep others from cutting them short, and its faults cannot be
/// caught.
pub fn copy_mapped(_: &std::fs::File, _: u64, _: &mut [u8]) -> bool {
    false
}
