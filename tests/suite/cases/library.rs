//! What programs ask of the library.

use std::error::Error as _;
use std::fmt::Debug;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use sarz::archive::{self, Archive, Builder, Entry, EntryReader, Settings};
use sarz::{Decoder, Encoder, ErrorKind, Options, Progress, Reader, Result};

use super::with_files;
use crate::data;
use crate::harness::Scratch;

/// A source and sink that has no `Debug` of its own.
struct Opaque;

impl Write for Opaque {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn every_type_has_debug() {
    fn has_debug<T: Debug>() {}
    has_debug::<(Decoder<File>, Reader<File>, Archive<File>, EntryReader<File>, Builder<File>)>();
    assert!(format!("{:?}", Encoder::new(Opaque, &Options::new()).unwrap()).starts_with("Encoder"));
}

#[test]
fn encoders_and_decoders_give_up_their_streams() -> Result<()> {
    let options = Options::new();
    let mut encoder = Encoder::new(Vec::new(), &options)?;
    encoder.write_all(b"data")?;
    encoder.flush()?;
    let len = encoder.get_ref().len();
    assert!(len > 0 && encoder.get_mut().len() == len && encoder.into_inner().len() == len);

    let packed = sarz::compress(b"data", &options)?;
    let mut decoder = Decoder::new(io::Cursor::new(&packed), &options);
    assert_eq!((decoder.get_ref().position(), decoder.get_mut().position()), (0, 0));
    assert_eq!(io::read_to_string(&mut decoder)?, "data");
    assert_eq!(decoder.into_inner().position(), packed.len() as u64);
    Ok(())
}

#[test]
fn an_error_has_its_cause_and_its_path() -> Result<()> {
    let s = with_files("d/f");
    let (here, mut packed) = (Settings::default().directory(s.path("")), Vec::new());
    let missing = archive::create(["d", "gone"], &mut packed, &here)?.failures.remove(0);
    assert_eq!(missing.path(), Some(&*s.path("gone")));
    let cause = missing.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    assert_eq!(cause.and_then(io::Error::raw_os_error), Some(libc::ENOENT));
    assert_eq!(archive::extract(&packed[..], &here)?.failures[0].path(), Some(&*s.path("d/f")));
    let foreign = sarz::decompress(b"text", &Options::new()).unwrap_err();
    assert!(foreign.path().is_none() && foreign.source().is_none());
    Ok(())
}

#[test]
fn progress_knows_the_total_of_a_small_file() -> Result<()> {
    let s = Scratch::new();
    for len in [1, 1000, 100_000] {
        s.write("f", data::text(len, 1));
        for mmap in [true, false] {
            let progress = Progress::new();
            let options = Options::new().level(1).mmap(mmap).progress(&progress);
            sarz::compress_file(&File::open(s.path("f"))?, .., io::sink(), &options)?;
            assert_eq!((progress.total(), progress.raw()), (Some(len as u64), len as u64));
        }
    }
    Ok(())
}

#[test]
fn entries_come_from_memory_and_from_readers() -> Result<()> {
    let (s, big) = (Scratch::new(), data::mixed(300_000, 1));
    let time = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 5);
    let mut builder =
        Builder::new(Vec::new(), &Settings::new(&Options::new().level(1).member_size(64 << 10)))?;
    builder.add(Entry::directory("d").with_mode(0o750), io::empty())?;
    builder
        .add(Entry::file("d/note").with_modified(time).with_xattr("user.k", "v"), &b"text"[..])?;
    builder.add(Entry::file("d/big").with_owner(12, 34), big[..1000].chain(&big[1000..]))?;
    builder.add(Entry::symlink("d/soft", "note"), io::empty())?;
    builder.add(Entry::file("implied/empty"), io::empty())?;
    builder.add(Entry::hard_link("d/hard", "d/note"), io::empty())?;
    for refused in [
        Entry::file("../out"),
        Entry::file(""),
        Entry::hard_link("a", "gone"),
        Entry::symlink("a", ""),
    ] {
        assert!(builder.add(refused, io::empty()).is_err());
    }
    s.write("a.sarz", builder.finish()?);
    s.shell("sarz -t a.sarz; sarz -x a.sarz --no-same-owner --no-xattrs").ok();
    assert!(s.read("d/big") == big && s.text("d/soft") == "text" && s.has("implied/empty"));
    assert_eq!(
        (s.mode("d"), s.meta("d/hard").modified()?, s.meta("d/note").nlink()),
        (0o750, time, 2)
    );
    let archive = Archive::new(s.read("a.sarz"), &Settings::default())?;
    assert_eq!(archive.entry("d/big")?.owner().map(|owner| owner.gid()), Some(34));
    assert!(archive.entry("d/note")?.xattrs().eq([(&b"user.k"[..], &b"v"[..])]));
    Ok(())
}

#[test]
fn one_open_archive_serves_several_selections() -> Result<()> {
    let s = with_files("d/a.c d/b.h d/sub/c.c");
    let archive = Archive::new(s.run("-c d").ok(), &Settings::default())?;
    let (sources, headers) = (Settings::default().path("*.c"), Settings::default().path("*.h"));
    let (sources, headers) =
        (archive.select(&sources), archive.select(&headers.directory(s.path("x"))));
    assert!(sources.entries()?.iter().map(Entry::path).eq(["d/a.c", "d/sub/c.c"].map(Path::new)));
    let mut contents = Vec::new();
    sources.write_contents(&mut contents)?;
    assert!(contents == b"d/a.cd/sub/c.c" && headers.extract()?.is_complete());
    assert_eq!((s.files("x"), archive.entries()?.len()), ("d/b.h".into(), 5));
    let nothing = archive.select(&Settings::default().path("none")).entries();
    assert_eq!(nothing.unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}
