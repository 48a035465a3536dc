//! A tar stream as headers and the contents between them. One that is cut short is never taken for whole.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::header::{BLOCK, field};
use super::pax::damaged;
use crate::error::{Error, ErrorKind, Result};
use crate::io::read_fully;

type Block = [u8; BLOCK];

const ZEROS: Block = [0; BLOCK];

/// Whether `head` starts with a tar header, or is the end of an empty tar.
pub fn is_tar(head: &[u8]) -> bool {
    head.first_chunk().is_some_and(|block| *block == ZEROS || matches_checksum(block))
}

fn matches_checksum(block: &Block) -> bool {
    let Ok(stated) = tar::Header::from_byte_slice(block).cksum() else { return false };
    let mut block = *block;
    block[field::CHECKSUM].fill(b' ');
    let unsigned: i64 = block.iter().map(|&byte| i64::from(byte)).sum();
    let signed: i64 = block.iter().map(|&byte| i64::from(byte as i8)).sum();
    cfg!(fuzzing) || [unsigned, signed].contains(&stated.into())
}

/// The error for an input that does not start as a tar.
pub fn no_tar() -> Error {
    Error::new(ErrorKind::Foreign, "it holds plain data, and no tar archive; -d restores it")
}

/// The error for a stream that ends within a member.
pub fn cut_short() -> Error {
    damaged("it is cut short")
}

/// What comes after a member.
pub enum Next {
    Header(Box<tar::Header>),
    /// A single block of zeros with a header after it, which therefore is no end.
    LoneZeros,
    /// The end marker, and what follows it.
    End(Trailer),
    /// The input ends without a marker.
    Nothing,
}

/// What follows the end marker.
#[derive(Default)]
pub struct Trailer {
    /// Whether it has bytes other than zeros.
    pub has_data: bool,
    /// The blocks in it that are headers.
    pub headers: u64,
    /// Whether the marker lacks its second block.
    pub follows_lone_zeros: bool,
}

/// What the next block seems to be.
#[derive(PartialEq, Eq)]
pub enum Ahead {
    Header,
    Zeros,
    Data,
}

/// Reading from it gives the contents that were last announced by [`Self::announce`].
pub struct Blocks<R> {
    input: R,
    /// Bytes that were looked at, and are still to be read.
    ahead: VecDeque<u8>,
    /// What is left of the contents.
    left: u64,
    padding: usize,
    started: bool,
}

impl<R: Read> Read for Blocks<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.min(buf.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let count = (&mut self.ahead).chain(&mut self.input).read(&mut buf[..wanted])?;
        self.left -= count as u64;
        if count == 0 { Err(cut_short().into()) } else { Ok(count) }
    }
}

impl<R: Read> Blocks<R> {
    pub fn new(input: R) -> Self {
        Self { input, ahead: VecDeque::new(), left: 0, padding: 0, started: false }
    }

    /// Announces that `size` bytes of contents come next.
    pub fn announce(&mut self, size: u64) {
        self.left = size;
        self.padding = (size.wrapping_neg() % BLOCK as u64) as usize;
    }

    /// The bytes of contents that are still to be read.
    pub fn left(&self) -> u64 {
        self.left
    }

    /// Fills as much of `buf` as there is input, whether or not that is contents.
    fn fill(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read_fully(&mut (&mut self.ahead).chain(&mut self.input), buf)
    }

    /// A block between a header and its contents.
    pub fn block(&mut self) -> Result<Block> {
        let mut block = ZEROS;
        if self.fill(&mut block)? == BLOCK { Ok(block) } else { Err(cut_short()) }
    }

    /// The next block, which stays to be read. Past the end of the input it has zeros.
    fn peek(&mut self) -> Result<Block> {
        let mut block = ZEROS;
        let count = self.fill(&mut block)?;
        self.ahead.extend(&block[..count]);
        Ok(block)
    }

    /// What follows the latest header. A damaged header still counts as one by its magic.
    pub fn look_ahead(&mut self) -> Result<Ahead> {
        let block = self.peek()?;
        Ok(if block == ZEROS {
            Ahead::Zeros
        } else if matches_checksum(&block) || block[field::MAGIC].starts_with(b"ustar") {
            Ahead::Header
        } else {
            Ahead::Data
        })
    }

    /// Passes over the rest of the contents, and reads what comes after them.
    pub fn advance(&mut self) -> Result<Next> {
        io::copy(self, &mut io::sink())?;
        let padding = std::mem::take(&mut self.padding);
        self.fill(&mut [0; BLOCK][..padding])?;
        let mut block = ZEROS;
        let count = self.fill(&mut block)?;
        if !self.started && !is_tar(&block[..count]) {
            return Err(no_tar());
        }
        self.started = true;
        if count < BLOCK {
            if block == ZEROS { Ok(Next::Nothing) } else { Err(cut_short()) }
        } else if block == ZEROS {
            self.after_zeros()
        } else if matches_checksum(&block) {
            Ok(Next::Header(Box::new(tar::Header::from_byte_slice(&block).clone())))
        } else {
            Err(damaged("a header does not match its checksum"))
        }
    }

    fn after_zeros(&mut self) -> Result<Next> {
        let second = self.peek()?;
        if matches_checksum(&second) {
            return Ok(Next::LoneZeros);
        }
        let mut trailer = Trailer { follows_lone_zeros: second != ZEROS, ..Trailer::default() };
        // Reading on also has the layer below check its end.
        loop {
            let mut block = ZEROS;
            if self.fill(&mut block)? == 0 {
                return Ok(Next::End(trailer));
            }
            if block != ZEROS {
                trailer.has_data = true;
                trailer.headers += u64::from(matches_checksum(&block));
            }
        }
    }
}
