//! The library's one way in, and what stops or stalls its readers.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sarz::archive::{Archive, Builder, Entry, Settings};
use sarz::encryption::{EncryptWriter, Keys, Recipients};
use sarz::{
    CancelToken, Decoder, Encoder, ErrorKind, Format, OpenOptions, Options, Progress, ReadAt,
    Source,
};

use crate::data;
use crate::harness::Scratch;

fn archive_of(count: usize) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new(), &Settings::default()).unwrap();
    for number in 0..count {
        builder.add(Entry::file(format!("d/{number}")), number.to_string().as_bytes()).unwrap();
    }
    builder.finish().unwrap()
}

#[test]
fn a_tar_is_the_same_in_any_wrapper() {
    let (settings, mut tar) = (Settings::default(), Vec::new());
    sarz::archive::write_tar(&archive_of(3)[..], &mut tar, &settings).unwrap();
    let wrapped = |format| sarz::compress(&tar, &Options::new().format(format)).unwrap();
    let s = Scratch::new();
    for file in [tar.clone(), wrapped(Format::Sarz), wrapped(Format::Gzip)] {
        for source in [Source::from(file.clone()), Source::stream(io::Cursor::new(file.clone()))] {
            let mut out = Vec::new();
            let opened = sarz::open(source, &OpenOptions::default()).unwrap();
            assert!(
                opened
                    .write_contents(&mut out, &settings.clone().path("d/[12]"))
                    .unwrap()
                    .is_complete()
            );
            assert_eq!(out, b"12");
        }
        s.write("t", file);
        assert_eq!(s.run("-dc t --path d/1").text(), "1");
        assert_eq!(s.run("-l t --path d/1").text(), "d/1\n");
    }
}

#[test]
fn a_stream_serves_one_job() {
    let packed = sarz::compress(b"once", &Options::new()).unwrap();
    let opened =
        sarz::open(Source::stream(io::Cursor::new(packed)), &OpenOptions::default()).unwrap();
    assert!(opened.verify(&Options::new()).unwrap().warnings.is_empty());
    assert_eq!(opened.verify(&Options::new()).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_wrong_key_is_told_from_io_and_damage() {
    let [right, wrong] = [(); 2].map(|()| {
        #[allow(deprecated, reason = "classic keys are those that people have")]
        let key = age::x25519::Identity::generate();
        (
            key.to_public().to_string(),
            age::secrecy::ExposeSecret::expose_secret(&key.to_string()).to_owned(),
        )
    });
    let mut out = EncryptWriter::new(Vec::new(), &Recipients::parse(&right.0).unwrap()).unwrap();
    out.write_all(&archive_of(1)).unwrap();
    let file = out.finish().unwrap();
    let open = |source: Source, key: &str| {
        sarz::open(source, &OpenOptions::default().keys(Keys::new().secret_keys(key).unwrap()))
    };
    assert!(open(file.clone().into(), &right.1).unwrap().is_encrypted());
    assert_eq!(open(file.clone().into(), &wrong.1).unwrap_err().kind(), ErrorKind::Key);
    assert_eq!(
        open(file[..file.len() - 1].to_vec().into(), &right.1).unwrap_err().kind(),
        ErrorKind::Damaged
    );
    assert_eq!(open("missing".into(), &right.1).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn cancelling_stops_work_that_is_under_way() {
    let text = data::text(4 << 20, 1);
    for format in [Format::Sarz, Format::Gzip] {
        let plain = Options::new().level(1).member_size(256 << 10).format(format);
        let packed = sarz::compress(&text, &plain).unwrap();
        let opened = sarz::open(packed, &OpenOptions::default()).unwrap();
        for decodes in [false, true] {
            let token = CancelToken::new();
            let trigger = token.clone();
            let progress = Progress::with_hook(move || trigger.cancel());
            let options = plain.clone().cancel_token(&token).progress(&progress);
            let error = match decodes {
                true => opened.copy_to(io::sink(), &options).unwrap_err(),
                false => sarz::compress(&text, &options).unwrap_err(),
            };
            assert_eq!(error.kind(), ErrorKind::Cancelled);
            assert!(progress.raw() < text.len() as u64);
        }
    }
    let token = CancelToken::new();
    token.cancel();
    let settings = Settings::new(&Options::new().cancel_token(&token));
    let made = sarz::archive::create(["src"], io::sink(), &settings);
    assert_eq!(made.unwrap_err().kind(), ErrorKind::Cancelled);
}

/// Has only what was flushed, and would block after that.
struct Flushed(io::Cursor<Vec<u8>>);

impl Read for Flushed {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buf)?;
        assert!(count > 0 || buf.is_empty(), "the decoder waits for more");
        Ok(count)
    }
}

#[test]
fn a_decoder_hands_out_what_was_flushed_without_waiting() {
    for long in [false, true] {
        let options = Options::new().level(1).threads(2).long(long);
        let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
        let mut decoder = Decoder::new(Flushed(io::Cursor::default()), &options);
        for len in [10, 5 << 20, 3000, 5 << 20] {
            let message = data::text(len, len as u64);
            encoder.write_all(&message).unwrap();
            encoder.flush().unwrap();
            decoder.get_mut().0.get_mut().append(encoder.get_mut());
            let mut received = vec![0; len];
            decoder.read_exact(&mut received).unwrap();
            assert!(received == message);
        }
    }
}

struct Counting(Vec<u8>, Arc<AtomicUsize>);

impl ReadAt for Counting {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        self.1.fetch_add(1, Relaxed);
        self.0.read_at(buf, offset)
    }
}

#[test]
fn repeated_lookups_do_not_read_the_catalog_again() {
    let reads = Arc::new(AtomicUsize::new(0));
    let archive =
        Archive::new(Counting(archive_of(100), reads.clone()), &Settings::default()).unwrap();
    let size = |number: usize| archive.entry(format!("d/{number}")).map(|entry| entry.size());
    assert_eq!([size(5).unwrap(), size(50).unwrap()], [1, 2]);
    let before = reads.load(Relaxed);
    assert!((10..100).all(|number| size(number).unwrap() == 2));
    assert_eq!(size(100).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(reads.load(Relaxed), before);
}
