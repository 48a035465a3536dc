//! Tar input.

use std::io;

use sarz::archive::{Archive, Builder, Settings};
use sarz::internals::tar::{Stream, Tar};

use crate::{limited, settled};

/// Whatever converts must give a sound archive.
pub fn tar(input: &[u8]) {
    let settings = Settings::new(&limited()).strip_components(input.len() % 2);
    let open = || Tar::new(Box::new(input), || Some(Box::new(input) as Stream), &settings);
    if settled(open().entries()).is_none() {
        return;
    }
    settled(open().write_contents(io::sink()));
    let plain = Settings::new(&sarz::Options::new().level(1).threads(1).member_size(4096));
    let mut builder = Builder::new(Vec::new(), &plain).unwrap();
    if settled(open().add_to(&mut builder)).is_some() {
        let packed = builder.finish().unwrap();
        sarz::verify(&packed[..], &sarz::Options::new().threads(1)).unwrap();
        Archive::new(packed, &plain).unwrap().entries().unwrap();
    }
}
