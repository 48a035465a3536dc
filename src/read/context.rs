//! The buffers that the decoding of one file shares, and the records that are read into them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicIsize;

use crate::codec::decode::ChunkDecoder;
use crate::codec::payload::{Block, guess_table};
use crate::config::Options;
use crate::container::Header;
use crate::error::Result;
use crate::platform::append::BufferPool;
use crate::platform::buffer::Buffer;
use crate::runtime::{ObjectPool, Progress, Scratch};

/// What the decoding of one file shares.
pub struct DecodeContext {
    /// Buffers for payloads.
    pub stored: BufferPool,
    pub(crate) windows: BufferPool,
    pub(crate) decoders: Arc<ObjectPool<ChunkDecoder>>,
    /// Workers that have no member and may help with another's, less the members that wait.
    pub idle: AtomicIsize,
    /// Counts the bytes decoded.
    pub progress: Progress,
    /// The version that is asked for.
    pub version: Option<i64>,
}

impl DecodeContext {
    /// The resources for work under `options`.
    pub fn new(options: &Options) -> Arc<Self> {
        let scratch = options.scratch();
        let decoders = scratch.objects();
        let Scratch { stored, windows, .. } = scratch;
        Arc::new(Self {
            stored,
            windows,
            decoders,
            idle: 0.into(),
            version: options.version,
            progress: options.progress.clone(),
        })
    }

    /// Frees the buffers that wait to be used again.
    pub(crate) fn free_spares(&self) {
        while !self.stored.take().is_empty() {}
        while !self.windows.take().is_empty() {}
        while self.decoders.take().is_some() {}
    }
}

/// A chunk's record.
pub struct ChunkRecord {
    /// Its header.
    pub header: Header,
    /// Where it starts in the file.
    pub at: u64,
    /// Its payload or the start of that, not yet checked.
    pub payload: Buffer<u8>,
    /// Where the payload's buffer returns to.
    pub home: BufferPool,
}

impl Drop for ChunkRecord {
    fn drop(&mut self) {
        self.home.give(std::mem::take(&mut self.payload));
    }
}

impl ChunkRecord {
    /// A payload that was read only in part is left to the checksums of its blocks.
    pub(crate) fn checked_blocks(&self) -> Result<Vec<Block>> {
        if self.payload.len() < self.header.stored_len as usize {
            return Ok(guess_table(&self.payload, self.header.codec, self.raw()));
        }
        self.header.blocks(&self.payload)
    }

    /// Where the chunk lies in its member.
    pub(crate) fn raw(&self) -> Range<usize> {
        self.header.place as usize..self.header.place as usize + self.header.raw_len as usize
    }
}
