//! A program that uses every public item of release 1.0, with its types spelled out.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io::{self, BufRead, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use sarz::archive::{
    self, Archive, Entry, EntryKind, EntryReader, Outcome, Owner, Salvaged, Settings,
};
use sarz::{
    Chunk, Codec, Decoder, Encoder, Error, ErrorKind, Finder, Format, Losses, Options, Progress,
    ReadAt, Reader, Result,
};

use crate::data;
use crate::harness::Scratch;

/// Fails to compile unless each type has the bounds.
macro_rules! implements {
    ($($kind:ty),+ : $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$kind>();)+
        };
    };
}

implements!(Codec, ErrorKind, Finder, Format, EntryKind: Copy + Debug + Eq + Send + Sync + Unpin);
implements!(Format, EntryKind, Outcome: Default);
implements!(Options, Progress, Settings, Entry, Losses: Clone + Debug + Default + Send + Sync);
implements!(Chunk, Losses, Owner: Clone + Debug + Eq + Send + Sync);
implements!(Owner: Hash);
implements!(Outcome, Salvaged: Debug + Send + Sync);
implements!(Error: std::error::Error + Display + From<io::Error> + Into<io::Error> + Send + Sync);
implements!(Error, Entry, Owner, Chunk, Losses, Outcome, Salvaged: UnwindSafe + RefUnwindSafe);
implements!(Encoder<Vec<u8>>: Write + Send + Sync + Unpin);
implements!(Decoder<File>: Read + BufRead + Send + Unpin);
implements!(Reader<File>, EntryReader<'static, File>: Read + Seek + Send + Sync + Unpin);
implements!(Archive<File>: Send + Sync + Unpin);
implements!(Reader<Alone>, Archive<Alone>: Send);
implements!(File, Vec<u8>, &[u8], Box<[u8]>, Arc<File>, Mutex<Cursor<Vec<u8>>>: ReadAt);
implements!(Box<dyn ReadAt>: ReadAt);

/// A source of a program's own, which threads cannot share.
struct Alone(std::cell::RefCell<Vec<u8>>);

impl ReadAt for Alone {
    fn size(&self) -> io::Result<u64> {
        self.0.borrow().size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        self.0.borrow().read_at(buf, offset)
    }
}

fn every_option(progress: &Progress) -> Options {
    Options::new()
        .max()
        .level(3u32)
        .format(Format::Sarz)
        .codec(Codec::Fast)
        .finder(Finder::Chain)
        .member_size(4000u64)
        .chunk_size(2000u64)
        .dict_size(1000u64)
        .min_match(4usize)
        .max_match(200usize)
        .threads(2usize)
        .memory(1u64 << 30)
        .mmap(false)
        .verify(true)
        .max_output(1u64 << 20)
        .cache_size(1u64 << 20)
        .progress(progress)
}

#[test]
fn plain_data() -> Result<()> {
    let (s, text, progress) = (Scratch::new(), data::text(10_000, 1), Progress::new());
    let options = every_option(&progress);
    let packed: Vec<u8> = sarz::compress(&text, &options)?;
    let counts: (u64, u64, Option<f64>) = (progress.raw(), progress.stored(), progress.ratio());
    assert_eq!(counts, (10_000, packed.len() as u64, Some(10_000.0 / packed.len() as f64)));
    assert_eq!(Progress::default().total(), None::<u64>);

    let mut encoder: Encoder<Vec<u8>> = Encoder::new(Vec::new(), &options)?;
    encoder.write_all(&text)?;
    assert_eq!(encoder.finish()?, packed);
    s.write("f", &text);
    assert_eq!(sarz::compress_file(&File::open(s.path("f"))?, .., Vec::new(), &options)?, packed);

    let mut out: Vec<u8> = sarz::decompress(&packed, &options)?;
    assert_eq!(out, text);
    sarz::decompress_into(&packed, &mut out, &options)?;
    assert_eq!(out, text);
    sarz::verify(&packed[..], &options)?;
    let decoders: [(Decoder<&[u8]>, Range<usize>); 3] = [
        (Decoder::new(&packed, &options), 0..10_000),
        (Decoder::with_range(&packed, 5..=9, &options), 5..10),
        (Decoder::with_chunk(&packed, 1u64, &options), 2000..4000),
    ];
    for (decoder, range) in decoders {
        assert_eq!(io::read_to_string(decoder)?.as_bytes(), &text[range]);
    }

    let mut reader = Reader::new(Alone(packed.clone().into()), &options)?;
    let facts: (u64, bool, bool, u64) =
        (reader.len(), reader.is_empty(), reader.is_archive(), reader.chunk_count());
    assert_eq!(facts, (10_000, false, false, 5));
    let Chunk { range, stored, member_start, .. } = reader.chunk(3u64)?;
    assert_eq!((range, member_start, reader.codec(3u64)?), (6000..8000u64, 4000u64, Codec::Fast));
    let mut word = [0; 4];
    assert_eq!((reader.read_at(&mut word, 7u64)?, &word[..]), (4usize, &text[7..11]));
    reader.seek(SeekFrom::End(-4))?;
    assert_eq!((reader.read(&mut word)?, &word[..]), (4, &text[9996..]));
    assert_eq!((reader.copy_range(..4, &mut word[..])?, &word[..]), (4u64, &text[..4]));

    let cut: &[u8] = &packed[..stored.start as usize];
    let Losses { damaged, ranges, cuts, .. } = sarz::salvage(cut, io::sink(), &options)?;
    assert_eq!((damaged, ranges, cuts), (true, Vec::<Range<u64>>::new(), vec![6000u64]));
    Ok(())
}

#[test]
fn choices_and_errors() {
    let names: [&'static str; 3] = [Codec::Fast, Codec::Adaptive, Codec::Bwt].map(Codec::name);
    assert_eq!(names, ["fast", "adaptive", "bwt"]);
    use Finder::{Chain, ChainLcp, Hash, SlidingSuffix, Suffix, TwoLevel};
    for finder in [Hash, Chain, ChainLcp, TwoLevel, Suffix, SlidingSuffix] {
        let packed = sarz::compress(b"x", &Options::new().finder(finder).format(Format::Gzip));
        assert!(packed.unwrap().starts_with(b"\x1f\x8b"));
    }
    let options = Options::new();
    let packed = sarz::compress(b"data", &options).unwrap();
    let errors: [(Error, ErrorKind); 6] = [
        (io::Error::from(io::ErrorKind::TimedOut).into(), ErrorKind::Io),
        (sarz::decompress(&packed[..50], &options).unwrap_err(), ErrorKind::Damaged),
        (sarz::decompress(b"text", &options).unwrap_err(), ErrorKind::Foreign),
        (sarz::compress(b"", &Options::new().level(0)).unwrap_err(), ErrorKind::InvalidOptions),
        (Reader::new(&packed, &options).unwrap().chunk(1).unwrap_err(), ErrorKind::NotFound),
        (sarz::decompress(&packed, &Options::new().max_output(1)).unwrap_err(), ErrorKind::Limit),
    ];
    for (error, kind) in errors {
        assert!(![ErrorKind::Newer, ErrorKind::Internal].contains(&error.kind()));
        assert_eq!(error.io_kind(), (kind == ErrorKind::Io).then_some(io::ErrorKind::TimedOut));
        assert_eq!(Error::from(io::Error::from(error)).kind(), kind);
    }
}

#[test]
fn directory_archives() -> Result<()> {
    let s = Scratch::new();
    s.shell(
        "mkdir d; echo text > d/f; chmod 640 d/f; ln d/f d/g; ln -s f d/l; mkfifo d/p; touch d/x",
    )
    .ok();
    let (here, mut packed) = (Settings::new(&Options::new()).directory(s.path("")), Vec::new());
    let outcome: Outcome = archive::create(["d"], &mut packed, &here.clone().exclude("x"))?;
    let lists: [&Vec<Error>; 2] = [&outcome.failures, &outcome.skipped];
    assert!(outcome.is_complete() && lists.iter().all(|list| list.is_empty()));

    let archive: Archive<&Vec<u8>> = Archive::new(&packed, &Settings::default())?;
    let entries: Vec<Entry> = archive.entries()?;
    use EntryKind::{BlockDevice, CharDevice, Directory, Fifo, File, Symlink};
    assert!(entries.iter().map(Entry::kind).eq([Directory, File, File, Symlink, Fifo]));
    assert!(entries.iter().all(|entry| ![CharDevice, BlockDevice].contains(&entry.kind())));
    let file: Entry = archive.entry("d/g")?;
    assert_eq!((file.path(), file.size(), file.mode()), (Path::new("d/g"), 5u64, 0o640u32));
    assert_eq!(file.modified(), s.meta("d/f").modified()?);
    assert_eq!(
        [file.hard_link_to(), entries[3].link_target()],
        ["d/f", "f"].map(Path::new).map(Some)
    );
    assert_eq!(file.device(), None::<(u32, u32)>);
    assert_eq!(file.xattrs().len(), file.xattrs().collect::<Vec<(&[u8], &[u8])>>().len());
    let owner: &Owner = file.owner().unwrap();
    let names: [&[u8]; 2] = [owner.user(), owner.group()];
    assert_eq!(
        format!("{} {} {}\n", owner.uid(), owner.gid(), names.join(&b' ').escape_ascii()),
        s.shell("stat -c '%u %g %U %G' d/f").text()
    );
    let contents: EntryReader<&Vec<u8>> = archive.open(&file);
    assert_eq!(io::read_to_string(contents)?, "text\n");

    let into = |place: &str| Settings::default().directory(s.path(place)).overwrite(true);
    assert!(archive::extract(&packed[..], &into("a"))?.is_complete());
    let (one, mut out) =
        (Archive::new(&packed, &into("b").path("d/f").strip_components(1))?, vec![]);
    assert!(one.extract()?.is_complete());
    one.write_contents(&mut out)?;
    let Salvaged { damaged, lost, names_lost, outcome, .. } =
        archive::salvage(&packed, &into("c"))?;
    assert!(!damaged && lost == Vec::<PathBuf>::new() && !names_lost && outcome.is_complete());
    assert_eq!([s.read("a/d/f"), s.read("b/f"), s.read("c/d/g"), out], [b"text\n"; 4]);
    let mut tar = Vec::new();
    archive::write_tar(&packed[..], &mut tar, &Settings::default())?;
    assert_eq!(&tar[257..262], b"ustar");

    let mut fixed = Vec::new();
    assert!(
        archive::create(["d"], &mut fixed, &here.gitignore(true).reproducible(7i64))?.is_complete()
    );
    let entry = Archive::new(fixed, &Settings::default())?.entry(PathBuf::from("d"))?;
    assert_eq!(entry.modified(), SystemTime::UNIX_EPOCH + Duration::from_secs(7));
    Ok(())
}
