//! Text that people read and write: names and sizes in messages, and the files that they save.

use std::fmt::Write;
use std::path::Path;

/// A path on one line, safe for a terminal: backslashes, control characters, characters that
/// reorder text and bytes that are not UTF-8 are escaped as `tar -t` escapes them.
pub fn printable(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let mut text = String::with_capacity(bytes.len());
    let octal = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\{byte:03o}");
        }
    };
    for run in bytes.utf8_chunks() {
        for c in run.valid().chars() {
            match c {
                '\\' if !std::path::is_separator(c) => text.push_str("\\\\"),
                ' '..='~' => text.push(c),
                '\n' => text.push_str("\\n"),
                '\r' => text.push_str("\\r"),
                '\t' => text.push_str("\\t"),
                '\0'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    octal(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes());
                }
                _ => text.push(c),
            }
        }
        octal(&mut text, run.invalid());
    }
    text
}

/// A byte count in binary units, such as `1.5 MiB`.
pub fn size(bytes: u64) -> String {
    let Some(power) = bytes.checked_ilog(1024).filter(|&power| power > 0) else {
        return format!("{bytes} B");
    };
    let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
    let scale = 1u64 << (10 * power);
    let decimals = usize::from(!bytes.is_multiple_of(scale));
    format!("{:.decimals$} {unit}", bytes as f64 / scale as f64)
}
