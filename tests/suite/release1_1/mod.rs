//! What release 1.1 added to the promises of 1.0. Add to these tests, and never change them.

mod command;
mod library;
