//! The stack of writers that an output is: encryption or parity, over a file.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use crate::cli::ui::{Stream, ordered_output};
use crate::envelope::age::stream::EncryptWriter;
use crate::envelope::parity::writer::ParityWriter;
use crate::error::Result;
use crate::io::SparseWriter;
use crate::platform::file::Blocking;

/// A writer that must be told of the end.
pub trait Layer: Write {
    /// Ends this layer, and then those below it.
    fn finish(mut self: Box<Self>) -> Result<()> {
        Ok(self.flush()?)
    }
}

impl Layer for EncryptWriter<Box<dyn Layer>> {
    fn finish(self: Box<Self>) -> Result<()> {
        EncryptWriter::finish(*self)?.finish()
    }
}

impl Layer for ParityWriter<Box<dyn Layer>> {
    fn finish(self: Box<Self>) -> Result<()> {
        ParityWriter::finish(*self)?.finish()
    }
}

impl Layer for SparseWriter {}
impl Layer for InPlace {}
impl Layer for io::Sink {}

/// A pipe, a device or standard output.
pub struct InPlace {
    pub file: Arc<File>,
    /// Whether several inputs take turns at it.
    pub is_standard: bool,
}

impl Write for InPlace {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_standard && ordered_output::hold(Stream::Output, bytes) {
            return Ok(bytes.len());
        }
        Blocking(&*self.file).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
