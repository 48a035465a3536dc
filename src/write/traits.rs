//! What the pipeline needs of a format, and what an encoder needs of the pipeline.

use std::io::Write;

use super::analysis::{Analysis, ChunkAnalysis};
use super::member::{Context, Member, MemberInput, Task};
use crate::codec::recipe::Recipe;
use crate::codec::report::Report;
use crate::error::Result;
use crate::platform::buffer::Buffer;

/// The output of a task, or a piece of it.
pub struct Part<F> {
    /// What the framer needs to know about it.
    pub frame: F,
    pub payload: Vec<u8>,
    /// The input that it stands for, if any.
    pub chunk: ChunkAnalysis,
    pub report: Report,
}

impl<F> Part<F> {
    /// A part in which the `codec` of this name holds `size` bytes of input.
    pub fn new(frame: F, payload: Vec<u8>, codec: &'static str, size: usize) -> Self {
        let stored = payload.len() as u64;
        let chunk = ChunkAnalysis { size: size as u64, stored, codec, filters: Vec::new() };
        Self { frame, payload, chunk, report: Report::default() }
    }
}

/// The parts of one task, in order.
pub type Parts<C> = Vec<Part<<C as Coder>::Frame>>;

/// A format's work on workers. Its results must depend only on the recipe and the input.
pub trait Coder: Send + Sync + 'static {
    /// What is stored beside a member.
    type Extra: Default + Send + 'static;
    /// What preparing a member finds out for its chunks.
    type Plan: Send + Sync + 'static;
    type Frame: Send + 'static;

    /// Filters and checksums a member. Returns its plan, and any parts that go before its chunks.
    fn prepare(
        &self,
        context: &Context,
        member: &mut Member,
        extra: Self::Extra,
    ) -> Result<(Self::Plan, Parts<Self>)>;

    /// Codes a chunk, and checks the result if the context says so.
    fn code(&self, task: &Task, plan: &Self::Plan) -> Result<Parts<Self>>;
}

/// A format's work on the caller's thread, in order: headers, indexes and trailers.
pub trait Framer: Send + Sync {
    type Coder: Coder;

    fn write(
        &mut self,
        out: &mut dyn Write,
        part: &Part<<Self::Coder as Coder>::Frame>,
    ) -> Result<()>;
    fn finish(&mut self, out: &mut dyn Write) -> Result<()>;

    /// Is told the length of the input before any of it, if that is known.
    fn declare_len(&mut self, _: Option<u64>) {}

    /// Writes what it has held back, between two members.
    fn flush(&mut self, _: &mut dyn Write) -> Result<()> {
        Ok(())
    }
}

/// A compression in any format. After an error, every call fails.
pub trait Compressor: Send + Sync {
    fn recipe(&self) -> &Recipe;
    /// Keeps an account of every chunk from now on.
    fn analyze(&mut self);
    /// Starts as many workers as fit. If `total` is known, no member is larger, and no more follow.
    fn start(&mut self, total: Option<u64>) -> Result<()>;
    /// A buffer for the next member, after writing earlier ones until there is room for it.
    fn buffer(&mut self, out: &mut dyn Write) -> Result<Buffer<u8>>;
    /// Queues a member, after writing earlier ones until there is room for it.
    fn submit(&mut self, out: &mut dyn Write, input: MemberInput<()>) -> Result<()>;
    /// Waits until all input so far has been fetched.
    fn fetch_all(&mut self, out: &mut dyn Write) -> Result<()>;
    /// Writes all members so far.
    fn flush(&mut self, out: &mut dyn Write) -> Result<()>;
    /// Writes everything that is left, and returns any account.
    fn finish(&mut self, out: &mut dyn Write) -> Result<Option<Analysis>>;
}
