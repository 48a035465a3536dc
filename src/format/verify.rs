//! Checks what is written in a standard format, with a decoder that shares no code with the encoder.

use std::io::{self, Write};
use std::thread::JoinHandle;

use super::decode::{Decoding, Split};
use crate::codec::encode::verified;
use crate::config::Options;
use crate::error::Result;
use crate::io::drain;
use crate::io::pipe::{Feed, channel};
use crate::write::traits::{Coder, Framer, Part};

/// A framer whose output is also decoded, if that is asked for. The decoder holds the data against
/// the checksums, which were taken of the input.
pub struct Verified<F> {
    framer: F,
    /// The decoder's input, and the thread that counts its output.
    check: Option<(Feed, JoinHandle<io::Result<u64>>)>,
    len: u64,
}

impl<F> Verified<F> {
    pub fn new(framer: F, split: Split, options: &Options) -> Result<Self> {
        let mut check = None;
        if options.verify {
            let (feed, input) = channel(16, &Default::default());
            let mut data = Decoding::start(
                "",
                split,
                Box::new(input),
                &Options::new().threads(options.threads),
            )?;
            let count = move || {
                let mut len = 0;
                drain(&mut data, |bytes| {
                    len += bytes.len() as u64;
                    Ok(())
                })?;
                Ok(len)
            };
            check = Some((feed, std::thread::Builder::new().spawn(count)?));
        }
        Ok(Self { framer, check, len: 0 })
    }

    /// Has `work` write to `out` and to the decoder.
    fn tee(
        &mut self,
        out: &mut dyn Write,
        work: impl FnOnce(&mut F, &mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let Some((feed, _)) = &mut self.check else { return work(&mut self.framer, out) };
        let mut bytes = Vec::new();
        work(&mut self.framer, &mut bytes)?;
        verified(feed.write_all(&bytes).is_ok())?;
        Ok(out.write_all(&bytes)?)
    }
}

impl<F: Framer> Framer for Verified<F> {
    type Coder = F::Coder;

    fn write(
        &mut self,
        out: &mut dyn Write,
        part: &Part<<F::Coder as Coder>::Frame>,
    ) -> Result<()> {
        self.len += part.chunk.size;
        self.tee(out, |framer, out| framer.write(out, part))
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        self.tee(out, F::finish)?;
        let Some((feed, thread)) = self.check.take() else { return Ok(()) };
        drop(feed);
        verified(matches!(thread.join(), Ok(Ok(len)) if len == self.len))
    }

    fn declare_len(&mut self, len: Option<u64>) {
        self.framer.declare_len(len);
    }

    fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        self.tee(out, F::flush)
    }
}
