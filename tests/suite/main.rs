//! The test suite, as one binary so that it links once.

mod crafted;
mod damage;
mod data;
mod faults;
mod files;
mod finders;
mod fixtures;
mod gzip;
mod harness;
mod levels;
mod library;
mod suffix;
mod trees;
