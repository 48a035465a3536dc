//! Windows. The items are those of `unix`, which says what each is for.

pub mod dir;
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

/// The result of a call that returns zero for failure.
fn checked(result: i32) -> std::io::Result<()> {
    if result != 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

fn lacking(what: &str) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::Unsupported, format!("Windows cannot hold {what}"))
}
