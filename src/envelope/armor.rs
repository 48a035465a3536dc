//! How to tell an age file, and its ASCII armor: base64 between two marker lines.
//!
//! Armor passes through mail, editors and shells, so its layout does not count: line ends, spaces, a
//! byte order mark and the NUL bytes of UTF-16 are dropped. Any other stray byte is decoded as zero
//! bits. The authentication then finds it, and the chunks after it keep their places for salvage.

use std::io::{self, Read};

use base64::Engine;
use base64::engine::{GeneralPurpose, general_purpose};

use crate::error::{Error, Result};
use crate::io::read_fully;

/// The marker lines, without their spaces.
const BEGIN: &[u8] = b"-----BEGINAGEENCRYPTEDFILE-----";
const END: &[u8] = b"-----ENDAGEENCRYPTEDFILE-----";
/// So much text is read at a time.
const BLOCK: usize = 64 << 10;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    general_purpose::NO_PAD.with_decode_allow_trailing_bits(true),
);

fn is_layout(byte: u8) -> bool {
    // The others make up the byte order mark and the no-break space, in UTF-8 and UTF-16.
    byte.is_ascii_whitespace() || matches!(byte, 0 | 0xef | 0xbb | 0xbf | 0xfe | 0xff | 0xc2 | 0xa0)
}

/// Where the base64 starts, if `head` is the start of an armored file.
fn body_start(head: &[u8]) -> Option<usize> {
    let mut at = 0;
    for expected in BEGIN {
        at += head[at..].iter().position(|&byte| !is_layout(byte))?;
        if head[at] != *expected {
            return None;
        }
        at += 1;
    }
    Some(at)
}

/// Whether a file that starts with `head` is armored.
pub fn is_armored(head: &[u8]) -> bool {
    body_start(head).is_some()
}

/// Reads the binary age file out of an armored one.
pub struct Dearmored<R> {
    input: R,
    /// What has been read and not decoded, without its layout.
    text: Vec<u8>,
    decoded: io::Cursor<Vec<u8>>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Start,
    Body,
    /// The end marker has been read.
    Trailer,
    /// The input has ended without that marker.
    CutShort,
}

impl<R: Read> Dearmored<R> {
    pub fn new(input: R) -> Self {
        Self { input, text: Vec::new(), decoded: Default::default(), stage: Stage::Start }
    }

    /// Reads on, and returns whether there was more.
    fn read_text(&mut self) -> Result<bool> {
        let mut block = vec![0; BLOCK];
        let count = read_fully(&mut self.input, &mut block)?;
        let mut block = &block[..count];
        if self.stage == Stage::Start {
            let start =
                body_start(block).ok_or_else(|| Error::damaged("its armor has no start"))?;
            block = &block[start..];
            self.stage = Stage::Body;
        }
        self.text.extend(block.iter().filter(|&&byte| !is_layout(byte)));
        Ok(count > 0)
    }

    fn decode_block(&mut self) -> Result<()> {
        let has_more = self.read_text()?;
        let mut body: Vec<u8>;
        if let Some(end) =
            self.text.windows(END.len()).position(|text| text[0] == b'-' && text == END)
        {
            body = self.text.drain(..end).collect();
            self.text.drain(..END.len());
            self.stage = Stage::Trailer;
        } else if has_more {
            // The padding and a part of the end marker may be here already.
            let whole = self.text.len().saturating_sub(END.len() + 2) / 4 * 4;
            body = self.text.drain(..whole).collect();
        } else {
            body = std::mem::take(&mut self.text);
            self.stage = Stage::CutShort;
        }
        if self.stage != Stage::Body {
            while body.pop_if(|byte| *byte == b'=').is_some() {}
            // One character alone holds no byte.
            body.truncate(body.len() - usize::from(body.len() % 4 == 1));
        }
        for byte in &mut body {
            if !byte.is_ascii_alphanumeric() && !matches!(byte, b'+' | b'/') {
                *byte = b'A';
            }
        }
        self.decoded = io::Cursor::new(BASE64.decode(body).map_err(Error::damaged)?);
        Ok(())
    }
}

impl<R: Read> Read for Dearmored<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.decoded.read(buf)?;
            if count > 0 || buf.is_empty() {
                return Ok(count);
            }
            match self.stage {
                Stage::Start | Stage::Body => self.decode_block()?,
                Stage::CutShort => {
                    return Err(Error::damaged("its armor is cut short, with no end line").into());
                }
                Stage::Trailer if !self.text.is_empty() => {
                    return Err(
                        Error::damaged("more text follows the end line of its armor").into()
                    );
                }
                Stage::Trailer => {
                    if !self.read_text()? {
                        return Ok(0);
                    }
                }
            }
        }
    }
}

/// The first bytes of an age file.
pub const MAGIC: &[u8] = b"age-encryption.org/";

/// Whether a file that starts with `head` is an age file, binary or armored.
pub fn is_encrypted(head: &[u8]) -> bool {
    head.starts_with(MAGIC) || is_armored(head)
}
