//! The standard formats other than gzip.

mod reading;
mod tools;
mod writing;
