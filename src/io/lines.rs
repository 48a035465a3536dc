//! The one reader of text files, for lists, exclusions, headers, keys and passphrases.
//!
//! Text stays bytes, since the name of a file need not be UTF-8.

use crate::error::{Error, ErrorKind, Result};

/// The byte order mark in UTF-8.
const BOM: &[u8] = "\u{feff}".as_bytes();

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
struct Wide {
    /// The bytes in a code unit.
    width: usize,
    is_big_endian: bool,
}

impl Wide {
    /// UTF-32 comes first, because its byte order mark starts with that of UTF-16.
    const ALL: [Self; 4] = [
        Self { width: 4, is_big_endian: false },
        Self { width: 4, is_big_endian: true },
        Self { width: 2, is_big_endian: false },
        Self { width: 2, is_big_endian: true },
    ];

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        bytes.chunks_exact(self.width).map(move |unit| {
            if self.is_big_endian {
                unit.iter().fold(0, append)
            } else {
                unit.iter().rfold(0, append)
            }
        })
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        if !bytes.len().is_multiple_of(self.width) {
            None
        } else if self.width == 4 {
            self.units(bytes).map(char::from_u32).collect()
        } else {
            let units: Vec<_> = self.units(bytes).map(|unit| unit as u16).collect();
            String::from_utf16(&units).ok()
        }
    }
}

/// The contents of a text file, without its byte order mark, and in UTF-8 if it was in UTF-16 or
/// UTF-32. Without the mark, these two are known by their line ends.
pub fn decode(bytes: &[u8]) -> Result<Vec<u8>> {
    for wide in Wide::ALL {
        if wide.units(bytes).next() == Some(0xfeff) {
            let Some(text) = wide.decode(&bytes[wide.width..]) else {
                let message =
                    format!("it starts as UTF-{0}, and is not valid UTF-{0}", wide.width * 8);
                return Err(Error::new(ErrorKind::Io, message));
            };
            return Ok(text.into_bytes());
        }
    }
    if bytes.contains(&0) {
        for wide in Wide::ALL {
            if let Some(text) = wide.decode(bytes)
                && text.contains(['\n', '\r'])
                && !text.contains('\0')
            {
                return Ok(text.into_bytes());
            }
        }
    }
    Ok(bytes.strip_prefix(BOM).unwrap_or(bytes).to_vec())
}

/// A line without its end.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a [u8],
}

/// All lines of decoded text. Each may end in LF, CR LF or CR.
pub fn split(text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    let lines = records(text).flat_map(|record| record.split(|&byte| byte == b'\r'));
    lines.zip(1..).map(|(text, number)| Line { number, text })
}

/// The parts of `text` that end in LF or CR LF. A lone CR stays in them, as it may be in a name.
pub fn records(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'\n').map(|record| record.strip_suffix(b"\r").unwrap_or(record))
}

/// The lines that are not blank, without the spaces around them.
pub fn trimmed(text: &[u8]) -> impl Iterator<Item = Line<'_>> {
    let lines = split(text).map(|line| Line { text: trim(line.text), ..line });
    lines.filter(|line| !line.text.is_empty())
}

/// Whether an editor shows nothing for `c`. Files that were joined have byte order marks within.
fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')
}

/// `line` without the spaces at its start.
pub fn trim_start(line: &[u8]) -> &[u8] {
    let start = line.utf8_chunks().next().map_or("", |run| run.valid());
    &line[start.len() - start.trim_start_matches(is_space).len()..]
}

/// `line` without the spaces at its end.
pub fn trim_end(line: &[u8]) -> &[u8] {
    match line.utf8_chunks().last() {
        Some(run) if run.invalid().is_empty() => {
            let spaces = run.valid().len() - run.valid().trim_end_matches(is_space).len();
            &line[..line.len() - spaces]
        }
        _ => line,
    }
}

/// `line` without the spaces around it.
pub fn trim(line: &[u8]) -> &[u8] {
    trim_end(trim_start(line))
}
