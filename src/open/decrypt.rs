//! Takes off the encryption.

use std::io::{self, BufReader};
use std::sync::Arc;

use super::layer::{Input, Layer};
use super::options::OpenOptions;
use crate::envelope::age::decrypt_at::DecryptAt;
use crate::envelope::age::keys::refusal;
use crate::envelope::age::stream::DecryptReader;
use crate::envelope::armor::{self, Dearmored};
use crate::error::{Error, ErrorKind, Result};
use crate::io::Spool;

/// What the age file in `layer` holds. Damage that salvage passes over is added to `warnings`.
pub fn decrypt(layer: &Layer, how: &OpenOptions, warnings: &mut Vec<Error>) -> Result<Layer> {
    let is_armored = armor::is_armored(&layer.head);
    let keys = |header| match &how.keys {
        Some(keys) => keys.keys_for(&header),
        None => Err(refusal("it is encrypted, and no key is given")),
    };
    let Some(mut source) = layer.seekable().cloned() else {
        let stored = layer.stream()?;
        let binary: Input = if is_armored {
            Box::new(Dearmored::new(stored))
        } else {
            Box::new(BufReader::new(stored))
        };
        return Layer::of_stream(DecryptReader::new(binary, keys)?);
    };
    if is_armored {
        // Random access needs a binary copy, which is still encrypted.
        let mut copy = Spool::default();
        match io::copy(&mut Dearmored::new(layer.stream()?), &mut copy).map_err(Error::from) {
            Err(error) if how.salvage && error.kind() == ErrorKind::Damaged => warnings.push(error),
            copied => drop(copied?),
        }
        source = Arc::new(copy);
    }
    Layer::of_source(Arc::new(DecryptAt::new(source, how.salvage, keys)?))
}
