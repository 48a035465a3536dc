//! The files that an earlier attempt at an archive could not read.

use std::collections::HashMap;
use std::sync::{Arc, RwLock};

use crate::error::Error;

/// The files that tore in earlier attempts, with their errors. Clones share them. By default, none
/// are remembered.
#[derive(Clone, Debug, Default)]
pub struct Unreadable(Option<Arc<RwLock<ByPath>>>);

type ByPath = HashMap<Vec<u8>, Error>;

impl Unreadable {
    pub(crate) fn remembering() -> Self {
        Self(Some(Arc::default()))
    }

    pub(crate) fn get(&self, path: &[u8]) -> Option<Error> {
        self.0.as_ref()?.read().ok()?.get(path).map(Error::duplicate)
    }

    pub(crate) fn add(&self, files: impl Iterator<Item = (Vec<u8>, Error)>) {
        if let Some(Ok(mut known)) = self.0.as_ref().map(|known| known.write()) {
            known.extend(files);
        }
    }
}
