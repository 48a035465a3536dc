//! The test suite, as one binary so that it links once.

mod agreement;
mod cases;
mod cores;
mod crafted;
mod damage;
mod data;
mod faults;
mod files;
mod filters;
mod finders;
mod fixtures;
mod gathering;
mod generator;
mod gzip;
mod harness;
mod interface;
mod levels;
mod library;
mod limits;
mod long;
mod outputs;
mod reference;
mod release1;
mod suffix;
mod trees;
mod versions;
