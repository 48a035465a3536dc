//! Tells what an interrupted update has left after the last committed version.
//!
//! A version is committed by its end record, which is written only once all before it is on disk. So
//! what follows the last end is either a clean start of a stream, or one with holes where a power cut
//! lost writes, or a committed version whose end has been damaged since.

use std::io::{self, BufReader, Read};

use super::fetch::{read_exact, read_header, read_payload};
use super::record::{HEADER_LEN, Header, Kind, MAGIC, PARITY_ID, marks};
use super::sequential::Records;
use crate::error::{ErrorKind, Result};
use crate::io::{At, ReadAt};

/// Disks write whole sectors, or nothing of them.
const SECTOR: u64 = 512;

/// What follows the last committed version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    /// Sound records, as far as the file goes.
    Cut,
    /// A whole version, with zeros in the place of some or all of this end record.
    Uncommitted(Header),
    /// A version that was committed, and is damaged.
    Damaged,
    /// Something that may be of use, with no sign that it was ever committed.
    Doubtful,
}

fn intact<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(None),
        other => other.map(Some),
    }
}

/// Where the last whole stream ends, if what follows may be an unfinished version.
pub fn committed_len(source: &impl ReadAt) -> Result<Option<u64>> {
    let (mut at, mut committed) = (0, None);
    while let Some(header) = intact(read_header(source, at))? {
        match committed {
            Some((end, _)) if header.position != at - end => break,
            Some((end, was_version)) if at == end => {
                committed = Some((
                    end,
                    header.has(marks::DEPENDENT) || was_version && header.stream_id == PARITY_ID,
                ))
            }
            _ => {}
        }
        at += header.record_len();
        if header.kind == Kind::End {
            committed = Some((at, header.archive || header.has(marks::VERSIONED)));
        }
    }
    let size = source.size()?;
    Ok(committed.filter(|&(end, may_follow)| may_follow && end < size).map(|(end, _)| end))
}

/// Judges the bytes of `source` from `start` on.
pub fn examine(source: &impl ReadAt, start: u64) -> Result<Tail> {
    let (size, mut records, mut reached) =
        (source.size()?, Records::new(BufReader::new(At(source, start))), start);
    records.is_alone = true;
    while let Some(header) = intact(records.next_header())?.flatten() {
        let at = start + records.position() - header.record_len();
        if header.kind == Kind::End {
            return Ok(Tail::Damaged);
        } else if header.kind != Kind::Map {
            if at + header.record_len() > size {
                return judge_cut(source, start);
            } else if intact(read_payload(source, at, &header))?.is_none() {
                reached = u64::MAX;
                break;
            }
            records.input().seek_relative(header.stored_len.into())?;
        }
    }
    reached = reached.max(start + records.position());
    if reached <= size {
        let mut rest = vec![0; (size - reached).min(HEADER_LEN as u64) as usize];
        read_exact(source, reached, &mut rest)?;
        let next = intact(read_header(source, reached))?;
        if rest.len() < HEADER_LEN && rest.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic)
            || next.is_some_and(|next| reached + next.record_len() > size)
        {
            return judge_cut(source, start);
        } else if let Some(end) =
            records.fitting_end().filter(|end| end.position > 0 && rest.len() == HEADER_LEN)
        {
            let (split, bytes) =
                ((reached.wrapping_neg() % SECTOR).min(HEADER_LEN as u64) as usize, end.to_bytes());
            let is_torn = [0..split, split..HEADER_LEN].into_iter().all(|part| {
                rest[part.clone()] == bytes[part.clone()]
                    || rest[part].iter().all(|&byte| byte == 0)
            });
            return Ok(if is_torn && reached + HEADER_LEN as u64 == size {
                Tail::Uncommitted(end)
            } else {
                Tail::Damaged
            });
        }
    }
    let is_own = |end: &Header, at| end.has(marks::DEPENDENT) || start + end.position == at;
    Ok(if has_end(source, start, is_own)? { Tail::Damaged } else { Tail::Doubtful })
}

/// Judges records from `start` on that run past the end of the file. So do those of a committed
/// version that has lost bytes from its middle.
fn judge_cut(source: &impl ReadAt, start: u64) -> Result<Tail> {
    let id = intact(read_header(source, start))?.map(|header| header.stream_id);
    Ok(if id == Some(PARITY_ID) {
        // What is left of it can still repair something.
        Tail::Doubtful
    } else if !has_end(source, start, |end, _| end.has(marks::DEPENDENT))? {
        Tail::Cut
    } else if has_end(source, start, |end, _| Some(end.stream_id) == id)? {
        Tail::Damaged
    } else {
        Tail::Doubtful
    })
}

/// Whether there is an end record from `start` on that `counts`, given where it is.
fn has_end(
    source: &impl ReadAt,
    start: u64,
    counts: impl Fn(&Header, u64) -> bool,
) -> io::Result<bool> {
    let (mut at, mut bytes) = (start, Vec::new());
    loop {
        bytes.clear();
        At(source, at).take(1 << 20).read_to_end(&mut bytes)?;
        let ends =
            bytes.windows(HEADER_LEN).zip(at..).filter(|(bytes, _)| bytes.starts_with(&MAGIC));
        let mut ends =
            ends.filter_map(|(bytes, at)| Some((Header::parse(bytes.first_chunk()?).ok()?, at)));
        if ends.any(|(header, at)| header.kind == Kind::End && counts(&header, at)) {
            return Ok(true);
        } else if bytes.len() < 1 << 20 {
            return Ok(false);
        }
        at += (bytes.len() - HEADER_LEN) as u64;
    }
}
