//! From records back to bytes.
//!
//! A [`source`] yields members: by reading a file in order, by its index, or by a scan for what is
//! intact. The [`engine`] decodes those of any source. Where a stream has references, its members go
//! into a history, and the source says which extents of that make up the data. The [`extent_index`]
//! tells the extents of any range.

pub mod context;
pub mod engine;
pub mod extent_index;
pub mod item;
pub mod source;

pub use context::DecodeContext;
pub use engine::member::{DecodedBlock, Member, MemberDecoder, expected_memory, read_member};
pub use engine::ordered::{Event, OrderedDecoder};
pub use engine::scratch::FilterScratch;
pub use engine::tasks::Tasks;
pub use extent_index::ExtentIndex;
pub use item::{EntryBatch, Expect, Item, Shown, no_such_chunk};
pub use source::indexed::Indexed;
pub use source::salvage::{Losses, SalvageSource};
pub use source::sequential::Sequential;
