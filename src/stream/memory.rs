//! Decodes from bytes in memory to bytes in memory.

use crate::codec::decode::ChunkDecoder;
use crate::codec::filter::Filter;
use crate::codec::payload::Block;
use crate::config::Options;
use crate::container::{Header, Kind, Records, cut_short, locate, marks};
use crate::error::{Error, ErrorKind, Result, require};
use crate::format::name_foreign;
use crate::platform::append::{SLACK, Tail};
use crate::read::{DecodeContext, Expect, OrderedDecoder, Sequential};

/// Decompresses a whole sarz file on the calling thread. A [`crate::Decoder`] uses all cores.
///
/// ```
/// let options = sarz::Options::new().max_output(1000);
/// let bomb = sarz::compress(&[0; 100_000], &options)?;
/// assert_eq!(sarz::decompress(&bomb, &options).unwrap_err().kind(), sarz::ErrorKind::Limit);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn decompress(packed: &[u8], options: &Options) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    decompress_into(packed, &mut out, options).map(|()| out)
}

/// The same into `out`, whose contents are replaced and whose memory is reused. After an error it
/// is empty.
///
/// ```
/// let (options, mut out) = (sarz::Options::new(), Vec::new());
/// for text in ["first", "second"] {
///     sarz::decompress_into(&sarz::compress(text.as_bytes(), &options)?, &mut out, &options)?;
///     assert_eq!(out, text.as_bytes());
/// }
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn decompress_into(packed: &[u8], out: &mut Vec<u8>, options: &Options) -> Result<()> {
    let spares = options.scratch().objects::<ChunkDecoder>();
    let mut decoder = spares.take().unwrap_or_default();
    let decoded = decode(packed, out, &mut decoder, options);
    spares.put(decoder);
    out.truncate(*decoded.as_ref().unwrap_or(&0));
    decoded.map(drop).map_err(name_foreign)
}

/// Decodes into the front of `out` with this `decoder`, and returns the length.
pub fn decode(
    packed: &[u8],
    out: &mut Vec<u8>,
    decoder: &mut ChunkDecoder,
    options: &Options,
) -> Result<usize> {
    let (mut records, mut len, mut filtered) = (Records::new(packed), 0, Vec::<Block>::new());
    let ends_in_version = Header::at_end_of(packed).is_some_and(|end| end.has(marks::VERSIONED));
    let mut limit = options.output_limit();
    while let Some(header) = records.next_header()? {
        Expect::Plain.check(header.archive)?;
        if header.has(marks::VERSIONED) || options.version.is_some() || ends_in_version {
            let options = &options.clone().threads(1).progress(&Default::default());
            out.clear();
            if options.version.is_none() {
                require(
                    crate::container::scan::is_well_formed(&packed)?,
                    "a record is missing, repeated or out of place",
                )?;
            }
            return Ok(super::reader::Reader::new(packed, options)?.copy_range(.., out)? as usize);
        } else if header.has_summary() {
            return decode_deduplicated(packed, out, options);
        }
        if header.kind != Kind::Chunk {
            continue;
        }
        let (at, raw_len, place) = (
            records.position() - header.record_len(),
            header.raw_len as usize,
            header.place as usize,
        );
        let mut decode_chunk = || {
            let payload =
                records.input().split_off(..header.stored_len as usize).ok_or_else(cut_short)?;
            let blocks = header.blocks(payload)?;
            limit.spend(raw_len as u64)?;
            let missing = (len + raw_len + SLACK).saturating_sub(out.len());
            out.try_reserve(missing).map_err(|error| Error::new(ErrorKind::Limit, error))?;
            out.resize(out.len() + missing, 0);
            let member = &mut out[len - place..];
            for (index, block) in blocks.iter().enumerate() {
                decoder.decode_block(
                    header.codec,
                    payload,
                    &blocks,
                    index,
                    &mut Tail::new(member, block.raw.start),
                )?;
                match block.label.filter {
                    Filter::None => block.label.check(&member[block.raw.clone()])?,
                    _ => filtered.push(block.clone()),
                }
            }
            // Matches refer to filtered bytes, so filters are undone when the member is complete.
            if !header.continued {
                for Block { label, raw, .. } in filtered.drain(..).rev() {
                    label.restore(&mut member[raw.clone()], raw.start)?;
                }
            }
            Ok(())
        };
        decode_chunk().map_err(|error| locate(error, at))?;
        len += raw_len;
    }
    Ok(len)
}

/// The same for a file with references, which takes the general way.
fn decode_deduplicated(packed: &[u8], out: &mut Vec<u8>, options: &Options) -> Result<usize> {
    let context = DecodeContext::new(&options.clone().progress(&Default::default()));
    out.clear();
    OrderedDecoder::new(
        Sequential::new(packed, Expect::Plain, &context),
        &context,
        &options.clone().threads(1),
    )
    .for_each(|_, bytes| {
        out.try_reserve(bytes.len())
            .map(|()| out.extend_from_slice(bytes))
            .map_err(|error| Error::new(ErrorKind::Limit, error))
    })?;
    Ok(out.len())
}
