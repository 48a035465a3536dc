//! Files that list paths, patterns or headers.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::flags::Args;
use super::input::{Input, display_name};
use crate::platform::meta::path_of;

/// The paths of `--files-from`.
pub fn paths(args: &Args, list: &Path) -> Result<Vec<PathBuf>, Failure> {
    read_list(list, args.trees.null)
}

/// The patterns of `--exclude`, and then those of `--exclude-from`.
pub fn exclusions(args: &Args) -> Result<Vec<PathBuf>, Failure> {
    let mut patterns = args.trees.exclude.clone();
    for list in &args.trees.exclude_from {
        patterns.extend(read_list(list, false)?);
    }
    Ok(patterns)
}

/// The lines of `--header @FILE`.
pub fn headers(list: &Path) -> Result<Vec<String>, Failure> {
    Ok(read_list(list, false)?.iter().map(|line| line.to_string_lossy().into_owned()).collect())
}

/// The paths listed in a file.
fn read_list(path: &Path, null: bool) -> Result<Vec<PathBuf>, Failure> {
    let read = || {
        let mut list = Vec::new();
        Input::open(path)?.stream().read_to_end(&mut list)?;
        parse_list(&list, null).map_err(Failure::refusal)
    };
    read().map_err(|failure| failure.about(display_name(path)))
}

/// The paths in a list, which are lines or, with `null`, end in NUL.
fn parse_list(list: &[u8], null: bool) -> Result<Vec<PathBuf>, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, rest) = bytes.as_chunks();
        let text = String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok()
            .filter(|_| rest.is_empty())
            .map(String::into_bytes)
            .ok_or("the list is not valid UTF-16")
    };
    let list = match list {
        _ if null => list.to_vec(),
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => list.to_vec(),
    };
    if !null && list.contains(&0) {
        return Err("the list has NUL bytes in it; if they separate its paths, add -0".into());
    }
    let separator = if null {
        0
    } else if list.contains(&b'\n') {
        b'\n'
    } else {
        b'\r'
    };
    let lines = list
        .split(|&byte| byte == separator)
        .map(|line| line.strip_suffix(b"\r").filter(|_| !null).unwrap_or(line));
    Ok(lines.filter(|line| !line.is_empty()).map(|line| path_of(line).to_owned()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_come_in_any_line_ending_and_marked_encoding() {
        let expected = Ok(vec![PathBuf::from("a b"), PathBuf::from("c")]);
        for list in [
            &b"a b\nc"[..],
            b"\xef\xbb\xbfa b\r\n\r\nc\r\n",
            b"a b\rc\r",
            b"\xff\xfea\0 \0b\0\n\0c\0",
        ] {
            assert_eq!(parse_list(list, false), expected);
        }
        assert_eq!(parse_list(b"a b\0c\0", true), expected);
        assert!(parse_list(b"a b\0c\0", false).unwrap_err().contains("-0"));
    }
}
