//! What goes around the blocks of an xz stream.

use crate::util::put_varint;

pub const MAGIC: [u8; 6] = *b"\xfd7zXZ\0";
/// The bytes of a header, and of a footer.
pub const HEADER_LEN: usize = 12;

/// What the index says of a block.
#[derive(Clone, Copy)]
pub struct Record {
    /// Its header, data and check, without the padding between the last two.
    pub unpadded: u64,
    pub raw: u64,
}

/// `bytes`, padded to a multiple of four, with their CRC.
pub fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The header of a stream whose blocks have the check with this id.
pub fn header(check: u8) -> Vec<u8> {
    [&MAGIC[..], &[0, check], &crc32fast::hash(&[0, check]).to_le_bytes()].concat()
}

/// The bytes of the check with this id.
pub fn check_len(check: u8) -> u64 {
    if check == 0 { 0 } else { 4 << ((check % 16).saturating_sub(1) / 3) }
}

/// The index and the footer.
pub fn trailer(records: &[Record], check: u8) -> Vec<u8> {
    let mut index = vec![0];
    put_varint(&mut index, records.len() as u64);
    for record in records {
        put_varint(&mut index, record.unpadded);
        put_varint(&mut index, record.raw);
    }
    let index = sealed(index);
    let fields = [&(index.len() as u32 / 4 - 1).to_le_bytes()[..], &[0, check]].concat();
    [&index[..], &crc32fast::hash(&fields).to_le_bytes(), &fields, b"YZ"].concat()
}

/// The size of the dictionary that LZMA2's property byte stands for.
pub fn dictionary_size(byte: u8) -> u64 {
    u64::from(2 | byte & 1) << (byte.min(40) / 2 + 11)
}
