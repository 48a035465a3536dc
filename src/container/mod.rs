//! The container: a file is streams, a stream is records. `docs/format.md` has every bit.

pub mod commit;
pub mod fetch;
pub mod foreign;
pub mod index;
pub mod map;
pub mod record;
pub mod scan;
pub mod sequential;
pub mod summary;
pub mod table;
mod validator;
pub mod writer;
