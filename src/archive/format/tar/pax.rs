//! The extended records of a tar member.

use crate::archive::entry::time_of;
use crate::error::{Error, Result};
use crate::platform::meta::Time;

/// A key and its value.
#[derive(Clone)]
pub struct Record {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

/// The records that hold for one member, or for all that follow.
#[derive(Clone, Default)]
pub struct Pax {
    /// In order. A later one wins.
    pub records: Vec<Record>,
    /// Whether libarchive wrote them, as bsdtar does.
    pub by_libarchive: bool,
}

/// The error for a tar that breaks the format's rules.
pub fn damaged(what: impl std::fmt::Display) -> Error {
    Error::damaged(format_args!("tar data: {what}")).remedied_by(None)
}

/// A decimal number.
pub fn number(text: &[u8]) -> Result<u64> {
    match str::from_utf8(text).map(str::parse) {
        Ok(Ok(number)) => Ok(number),
        _ => Err(damaged("a number is malformed")),
    }
}

/// Seconds since 1970, with any fraction.
pub fn time(text: &[u8]) -> Option<Time> {
    let text = str::from_utf8(text).ok()?;
    let (whole, part) = text.split_once('.').unwrap_or((text, ""));
    whole.parse::<i64>().ok()?;
    Some(time_of(format!("{whole}{part:0<9.9}").parse().ok()?))
}

/// Takes the first record off `bytes`.
fn take_record(bytes: &mut &[u8]) -> Option<Record> {
    let space = bytes.iter().position(|&byte| byte == b' ')?;
    let len = number(&bytes[..space]).ok()?.try_into().ok()?;
    let record = bytes.split_off(..len)?.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = record.iter().position(|&byte| byte == b'=')?;
    Some(Record { key: record[..equals].to_vec(), value: record[equals + 1..].to_vec() })
}

impl Pax {
    /// Adds the records in `bytes`.
    pub fn parse(&mut self, mut bytes: &[u8]) -> Result<()> {
        // Zeros may pad the records.
        while bytes.iter().any(|&byte| byte != 0) {
            let record = take_record(&mut bytes);
            self.records.push(record.ok_or_else(|| damaged("an extended header is malformed"))?);
        }
        Ok(())
    }

    /// The last value of `key`, even an empty one.
    pub fn last(&self, key: impl AsRef<[u8]>) -> Option<&[u8]> {
        Some(&self.records.iter().rfind(|record| record.key == key.as_ref())?.value)
    }

    /// The value of `key`. An empty value deletes those before it.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<&[u8]> {
        self.last(key).filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str) -> Result<Option<u64>> {
        match self.get(key) {
            Some(text) => number(text).map(Some),
            None => Ok(None),
        }
    }
}
