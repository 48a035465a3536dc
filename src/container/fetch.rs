//! Reads single records from a source that seeks.

use super::record::{HEADER_LEN, Header};
use super::sequential::{cut_short, locate};
use crate::error::Result;
use crate::io::{At, ReadAt, read_fully};

/// Fills `out` from `position`.
pub fn read_exact(source: &impl ReadAt, position: u64, out: &mut [u8]) -> Result<()> {
    if read_fully(&mut At(source, position), out)? < out.len() { Err(cut_short()) } else { Ok(()) }
}

/// The header at `position`.
pub fn read_header(source: &impl ReadAt, position: u64) -> Result<Header> {
    let mut bytes = [0; HEADER_LEN];
    read_exact(source, position, &mut bytes)?;
    Header::parse(&bytes).map_err(|error| locate(error, position))
}

/// The checked payload of the record at `position`.
pub fn read_payload(source: &impl ReadAt, position: u64, header: &Header) -> Result<Vec<u8>> {
    let mut payload = vec![0; header.stored_len as usize];
    read_exact(source, position + HEADER_LEN as u64, &mut payload)?;
    header.check_payload(&payload).map_err(|error| locate(error, position))?;
    Ok(payload)
}
