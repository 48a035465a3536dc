//! The round trip over all options.

use std::io::Write;

use sarz::{Codec, Encoder, Finder, Format, Options, Reader};

use crate::settled;

/// The input is nine bytes that choose the options, and the data.
pub fn round_trip(input: &[u8]) {
    use Finder::*;
    let [level, codec, finder, member, chunk, dict, min, max, far, data @ ..] = input else {
        return;
    };
    let mut options = Options::new().level(1 + u32::from(level % 9)).threads(1).verify(true);
    options = match codec % 8 {
        0 => options.codec(Codec::Adaptive),
        1 => options.codec(Codec::Bwt),
        2 => options.max(),
        3 => options.format(Format::Gzip),
        _ => options,
    };
    if let Some(&finder) =
        [Hash, Chain, ChainLcp, TwoLevel, Suffix, SlidingSuffix].get(usize::from(finder % 8))
    {
        options = options.finder(finder);
    }
    let sizes: [(u8, fn(Options, u64) -> Options); 3] = [
        (*member, Options::member_size),
        (*chunk, Options::chunk_size),
        (*dict, Options::dict_size),
    ];
    for (size, set) in sizes.into_iter().filter(|(size, _)| *size > 0) {
        options = set(options, 61 * u64::from(size));
    }
    let lengths: [(u8, fn(Options, usize) -> Options); 2] =
        [(*min, Options::min_match), (*max, Options::max_match)];
    for (len, set) in lengths.into_iter().filter(|(len, _)| *len > 0) {
        options = set(options, len.into());
    }

    options = options.long(far & 1 != 0);
    // Verification covers gzip; options may be refused.
    let (old, new) = (&data[..data.len() / 2], &data.repeat(1 + usize::from(far >> 6))[..]);
    let first = if far & 2 == 0 { new } else { old };
    let Some(mut packed) = settled(sarz::compress(first, &options)).filter(|_| codec % 8 != 3)
    else {
        return;
    };
    if far & 2 != 0 {
        let mut encoder = Encoder::with_base(Vec::new(), &packed, &options).unwrap();
        encoder.write_all(new).unwrap();
        packed.extend(encoder.finish().unwrap());
    }
    assert!(sarz::decompress(&packed, &options).unwrap() == new);
    let (mut half, reader) = (Vec::new(), Reader::new(&packed, &options).unwrap());
    reader.copy_range(old.len() as u64.., &mut half).unwrap();
    assert!(half == new[old.len()..]);
}
