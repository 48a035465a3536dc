//! Restores a file into a regular file. Each worker reads, decodes and writes its own members, so the
//! caller's thread has next to nothing to do.

use std::sync::Arc;

use super::member::{MemberDecoder, read_member};
use super::scratch::FilterScratch;
use super::tasks::Tasks;
use crate::config::Options;
use crate::container::Table;
use crate::error::{Result, require};
use crate::io::ReadAt;
use crate::read::context::DecodeContext;

/// Gives `write` each block of a file without references, with its offset, from any thread.
pub fn restore<S: ReadAt + Send + Sync + 'static>(
    table: Table<S>,
    write: impl Fn(&[u8], u64) -> Result<()> + Send + Sync + 'static,
    options: &Options,
) -> Result<()> {
    let (len, context, shared) =
        (table.data_len(), DecodeContext::new(options), Arc::new((table, write)));
    options.output_limit().spend(len)?;
    options.progress.0.total.add(len);
    let (mut tasks, mut start) = (Tasks::new(options, &context), 0);
    let mut start_all = || {
        while start < len {
            let (table, budget) = (&shared.0, tasks.decoders.budget());
            let (range, first) =
                (table.member_at(start)?, table.header(&table.chunk(table.find(start)?)?)?);
            let (shared, context) = (Arc::clone(&shared), Arc::clone(&context));
            // Its window, at most as much again of payload, and the links of block sorting.
            let memory = (range.end - range.start)
                * if first.codec == crate::codec::Codec::Fast { 2 } else { 6 }
                + (2 << 20);
            require(
                std::mem::replace(&mut start, range.end) == range.start,
                "the index is impossible",
            )?;
            tasks.spawn(memory, move |go_on| {
                let (member, mut scratch) =
                    (read_member(&shared.0, range.clone(), &context)?, FilterScratch::default());
                require(member.yields() == range, "the index is impossible")?;
                member.admit(&budget)?;
                MemberDecoder::new(member, &context)?.helped().try_for_each(|piece| {
                    let mut piece = piece?;
                    piece.check_in_place()?;
                    shared.1(piece.bytes(&mut scratch)?, piece.offset).and_then(|()| go_on())
                })
            })?;
        }
        Ok(())
    };
    start_all().and(tasks.wait_all())
}
