//! sarz's own format, as the pipeline writes it.

pub mod batch;
