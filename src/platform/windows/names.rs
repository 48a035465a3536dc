//! Names: which ones Windows can hold, and paths that it takes word for word.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf, Prefix};
use std::sync::Mutex;

use super::errors::lacking;
use crate::platform::mutex::lock;

/// The path with these bytes. What is not UTF-8 is good for messages only, and its text is kept for
/// as long as the process runs.
pub fn path_of(bytes: &[u8]) -> &Path {
    static SPELLED: Mutex<BTreeMap<Vec<u8>, &str>> = Mutex::new(BTreeMap::new());
    let spell = || &*String::from_utf8_lossy(bytes).into_owned().leak();
    Path::new(
        str::from_utf8(bytes)
            .unwrap_or_else(|_| *lock(&SPELLED).entry(bytes.into()).or_insert_with(spell)),
    )
}

/// `name` as text, if it can only mean something in the directory that it is joined to.
pub fn single(name: &[u8]) -> io::Result<&str> {
    let text = str::from_utf8(name).map_err(|_| lacking("a name that is not Unicode"))?;
    match text.chars().find(|c| *c < ' ' || r#"<>:"/\|?*"#.contains(*c)) {
        Some(c) => Err(lacking(&format!("a name with '{}' in it", c.escape_default()))),
        None if matches!(text, "" | "." | "..") => Err(io::ErrorKind::InvalidFilename.into()),
        None => Ok(text),
    }
}

/// The same, if other programs could also use it: they drop dots and spaces at the end, and take
/// some names for devices.
pub fn usable(name: &[u8]) -> io::Result<&str> {
    let text = single(name)?;
    let stem = text.split('.').next().unwrap_or(text).trim_end_matches(' ').to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    if text.ends_with(['.', ' ']) {
        Err(lacking("a name that ends in a dot or a space"))
    } else if ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem)
        || port.is_some_and(|digit| digit.chars().count() == 1 && "0123456789¹²³".contains(digit))
    {
        Err(lacking("the name of a device"))
    } else {
        Ok(text)
    }
}

/// The absolute form of `path` that has no limit of length.
pub fn verbatim(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let mut parts = path.components();
    let Some(Component::Prefix(prefix)) = parts.next() else { return Ok(path) };
    let start = match prefix.kind() {
        Prefix::Disk(_) => OsString::from_iter([r"\\?\".as_ref(), prefix.as_os_str()]),
        Prefix::UNC(server, share) => {
            OsString::from_iter([r"\\?\UNC\".as_ref(), server, r"\".as_ref(), share])
        }
        _ => return Ok(path),
    };
    Ok([start.as_os_str()].into_iter().chain(parts.map(Component::as_os_str)).collect())
}
