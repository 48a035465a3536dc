//! The container: a file is streams, a stream is records. `docs/format.md` has every bit.

pub mod commit;
pub mod fetch;
pub mod index;
pub mod map;
pub mod record;
pub mod scan;
pub mod sequential;
pub mod summary;
pub mod table;
mod validator;
pub mod writer;

pub use commit::Tail;
pub use fetch::{read_exact, read_header, read_payload};
pub use map::{Bases, Extent, MAX_REFERENCES, MapWriter, Span};
pub use record::{
    HEAD_LEN, HEADER_LEN, Header, Kind, MAGIC, MAX_BATCH, MAX_MEMBER, MAX_OFFSET, PAGE_ENTRIES,
    PARITY_ID, SPAN_LEN, SUMMARY_LEN, marks, may_start_with,
};
pub use scan::{Found, SECTOR, Tolerant};
pub use sequential::{Records, cut_short, locate};
pub use summary::{Ends, Lineage, MapIndexEntry, Summary, no_base};
pub use table::{Stream, Table, pick_version, read_record};
pub use writer::StreamWriter;
