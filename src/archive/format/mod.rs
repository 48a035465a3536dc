//! Archive formats other than sarz's own.

pub mod tar;
