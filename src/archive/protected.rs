//! The files that a command must not lose, whatever it is told to replace or remove.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex};

use crate::platform::meta::{Identity, Meta};
use crate::platform::mutex::lock;

/// Clones share what is added.
#[derive(Clone, Debug, Default)]
pub struct Protected {
    /// The keys and the bases.
    pub needed: Vec<Identity>,
    /// The outputs whose sources are removed.
    outputs: Arc<Mutex<HashSet<Identity>>>,
}

impl Protected {
    /// Notes files that take the place of a source.
    pub fn add_outputs(&self, files: impl IntoIterator<Item = Identity>) {
        lock(&self.outputs).extend(files.into_iter().filter(|&(_, inode)| inode != 0));
    }

    /// Fails if `file` must not be removed.
    pub fn check_removal(&self, file: &Meta) -> io::Result<()> {
        if file.identity.1 != 0 && self.needed.contains(&file.identity) {
            return Err(io::Error::other("it is a key or a base of this command, and stays"));
        }
        Ok(())
    }

    /// Fails if `file` must not be replaced.
    pub fn check_replacement(&self, file: &Meta) -> io::Result<()> {
        if !file.file_type.is_dir() && lock(&self.outputs).contains(&file.identity) {
            return Err(io::Error::other(
                "it is made of an earlier input that is removed, and stays",
            ));
        }
        self.check_removal(file)
    }
}
