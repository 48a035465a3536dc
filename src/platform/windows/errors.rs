//! Errors of system calls.

/// The result of a call that returns zero for failure.
pub fn checked(result: i32) -> std::io::Result<()> {
    if result != 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

pub fn lacking(what: &str) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::Unsupported, format!("Windows cannot hold {what}"))
}
