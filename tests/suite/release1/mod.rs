//! What release 1.0 promised to programs. Add to these tests, and never change them.

mod command;
mod library;
