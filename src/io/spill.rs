//! Temporary files without a name. Once the process handles encrypted data, what goes into them is
//! enciphered with keys that only its memory holds.

use std::borrow::Cow;
use std::fs::File;
use std::io;

use crate::error::{Error, Result};
use crate::platform::dir::Dir;
use crate::platform::file;
use crate::platform::temp::Temp;

static ENCRYPTS_SPILLS: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

/// Has all temporary files that are made from now on enciphered.
pub fn encrypt_spills() {
    ENCRYPTS_SPILLS.store(true, std::sync::atomic::Ordering::SeqCst);
}

/// A temporary file, which is made at the first write. No place in it may be written twice in one
/// *generation*.
#[derive(Default)]
pub struct SpillFile {
    file: Option<File>,
    key: Option<[u8; 32]>,
}

fn explain(error: io::Error) -> Error {
    Error::from(error)
        .during("cannot keep a temporary file here (TMPDIR chooses the place)")
        .about(std::env::temp_dir())
}

impl SpillFile {
    #[cfg_attr(not(feature = "encryption"), allow(unused_variables, reason = "there are no keys"))]
    fn cipher(&self, bytes: &mut [u8], offset: u64, generation: u64) {
        #[cfg(feature = "encryption")]
        if let Some(key) = self.key {
            use chacha20::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
            let mut cipher =
                chacha20::ChaCha20Legacy::new(&key.into(), &generation.to_le_bytes().into());
            cipher.seek(offset);
            cipher.apply_keystream(bytes);
        }
    }

    fn create(&mut self) -> io::Result<File> {
        #[cfg(feature = "encryption")]
        if ENCRYPTS_SPILLS.load(std::sync::atomic::Ordering::SeqCst) {
            getrandom::fill(self.key.insert([0; 32]))
                .map_err(|error| io::Error::other(error.to_string()))?;
        }
        Ok(Temp::unnamed(&Dir::open(&std::env::temp_dir())?, 0)?.file)
    }

    /// Writes `bytes` at `offset`.
    pub fn write(&mut self, bytes: &[u8], offset: u64, generation: u64) -> Result<()> {
        if self.file.is_none() {
            self.file = Some(self.create().map_err(explain)?);
        }
        let mut bytes = Cow::Borrowed(bytes);
        if self.key.is_some() {
            self.cipher(bytes.to_mut(), offset, generation);
        }
        if let Some(file) = &self.file {
            file::write_at(file, &bytes, offset).map_err(explain)?;
        }
        Ok(())
    }

    /// Fills `buf` from `offset` as far as the file goes, and returns how far that was.
    pub fn read(&self, buf: &mut [u8], offset: u64, generation: u64) -> Result<usize> {
        let Some(file) = &self.file else { return Ok(0) };
        let count = file::read_fully_at(file, buf, offset).map_err(explain)?;
        self.cipher(&mut buf[..count], offset, generation);
        Ok(count)
    }
}
