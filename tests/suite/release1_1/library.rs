//! A program that uses every public item that release 1.1 added, with its types spelled out.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use sarz::archive::{
    self, Archive, Aspect, Builder, Difference, Entry, EntryKind, EntryReader, Outcome, Settings,
    View,
};
use sarz::{
    Decoder, Encoder, Error, ErrorKind, Joined, Options, Pool, Progress, ReadAt, Reader, Result,
    Version,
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

implements!(Pool, Version, Difference, Aspect: Clone + Debug + Send + Sync + Unpin);
implements!(Pool, Version, Difference, Aspect: UnwindSafe + RefUnwindSafe);
implements!(Options, Progress, Settings, Joined<File>: UnwindSafe + RefUnwindSafe);
implements!(Version, Difference, Aspect: Eq);
implements!(Aspect: Copy + Display + Hash);
implements!(Joined<File>: ReadAt + Debug + Send + Sync + Unpin);
implements!(Joined<Watched>: ReadAt + Send);
implements!(Builder<Vec<u8>>, View<'static, File>: Send + Sync + Unpin);
// These show as `Debug` whether or not what they wrap does.
implements!(Encoder<Box<dyn Write>>, Builder<Box<dyn Write>>, Decoder<Box<dyn Read>>: Debug);
implements!(Reader<Watched>, Archive<Watched>: Debug);
implements!(View<'static, Watched>, EntryReader<'static, Watched>: Debug);

/// A source of a program's own, which threads cannot share, and which keeps the hints that it gets.
struct Watched {
    bytes: Vec<u8>,
    hints: RefCell<Vec<Range<u64>>>,
}

impl Watched {
    fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, hints: RefCell::default() }
    }
}

impl ReadAt for Watched {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        self.bytes.read_at(buf, offset)
    }

    fn will_read(&self, range: Range<u64>) {
        self.hints.borrow_mut().push(range);
    }
}

#[test]
fn pools_and_the_insides_of_streams() -> Result<()> {
    let text = data::text(10_000, 1);
    let pool: Pool = Pool::new(2usize);
    let options: Options = Options::new().level(1).pool(&pool).long(true);

    let mut encoder = Encoder::new(Vec::new(), &options)?;
    let _: &Vec<u8> = encoder.get_ref();
    let _: &mut Vec<u8> = encoder.get_mut();
    encoder.write_all(&text)?;
    let unfinished: Vec<u8> = encoder.into_inner();
    assert!(sarz::decompress(&unfinished, &options).is_err());

    let packed = sarz::compress(&text, &options)?;
    let mut decoder = Decoder::new(&packed[..], &options);
    let _: &&[u8] = decoder.get_ref();
    let _: &mut &[u8] = decoder.get_mut();
    assert_eq!(io::read_to_string(&mut decoder)?.as_bytes(), text);
    let rest: &[u8] = decoder.into_inner();
    assert!(rest.is_empty());
    Ok(())
}

#[test]
fn plain_data_on_a_base() -> Result<()> {
    let options = Options::new().level(1);
    let old = data::random(100_000, 1);
    let new = [&old[..], b"more"].concat();
    let base = sarz::compress(&old, &options)?;
    let mut encoder: Encoder<Vec<u8>> =
        Encoder::with_base(Vec::new(), Watched::new(base.clone()), &options)?;
    encoder.write_all(&new)?;
    let increment = encoder.finish()?;
    assert!(increment.len() < old.len() / 2);
    assert_eq!(sarz::decompress(&increment, &options).unwrap_err().kind(), ErrorKind::MissingBase);

    let joined: Joined<Vec<u8>> = Joined::new([base, increment])?;
    for (number, wanted) in [(1i64, &old), (2, &new), (-1, &new), (-2, &old)] {
        let mut out = Vec::new();
        Reader::new(&joined, &options.clone().version(number))?.copy_range(.., &mut out)?;
        assert!(out == *wanted, "version {number}");
    }
    let versions: Vec<Version> = Reader::new(joined, &options)?.versions()?;
    assert_eq!(versions.len(), 2);

    let watched = Watched::new(vec![0; 9]);
    Joined::new(std::iter::once(&watched))?.will_read(2..5u64);
    assert_eq!(watched.hints.borrow().first(), Some(&(2..5)));
    Ok(())
}

#[test]
fn an_error_has_a_path_and_a_source() {
    let s = Scratch::new();
    let settings = Settings::default().directory(s.path(""));
    let error: Error = archive::create(["missing"], io::sink(), &settings).unwrap_err();
    let path: Option<&Path> = error.path();
    assert!(path.unwrap().ends_with("missing"));
    let source = std::error::Error::source(&error).unwrap();
    assert_eq!(source.downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::NotFound);
}

#[test]
fn builders_and_views() -> Result<()> {
    let s = Scratch::new();
    let settings: Settings = Settings::default()
        .skip_old_files(true)
        .keep_directory_symlink(true)
        .same_owner(false)
        .same_permissions(true)
        .numeric_owner(true)
        .xattrs(true)
        .one_file_system(true)
        .recursion(true)
        .exclude_caches(true)
        .dereference(false);
    let time = SystemTime::UNIX_EPOCH + Duration::new(7, 8);
    let file: Entry = Entry::file("d/f")
        .with_mode(0o600u32)
        .with_modified(time)
        .with_owner(1u32, 2u32)
        .with_xattr("user.k", vec![1u8]);
    let mut builder: Builder<Vec<u8>> = Builder::new(Vec::new(), &settings)?;
    let (): () = builder.add(Entry::directory(Path::new("d")), io::empty())?;
    builder.add(file, &b"text"[..])?;
    builder.add(Entry::hard_link("d/g", PathBuf::from("d/f")), io::empty())?;
    builder.add(Entry::symlink("d/l", String::from("f")), io::empty())?;
    let packed: Vec<u8> = builder.finish()?;

    let archive = Archive::new(Watched::new(packed), &settings)?;
    use EntryKind::{Directory, File, Symlink};
    assert!(archive.entries()?.iter().map(Entry::kind).eq([Directory, File, File, Symlink]));
    let link = archive.entry("d/g")?;
    assert_eq!((link.mode(), link.modified(), link.owner().unwrap().gid()), (0o600, time, 2));
    assert!(link.xattrs().eq([(&b"user.k"[..], &[1][..])]));

    // A view outlives the settings that it was made with.
    let view: View<'_, Watched> =
        archive.select(&settings.path("d/f").xattrs(false).directory(s.path("x")));
    let entries: Vec<Entry> = view.entries()?;
    assert_eq!(entries.len(), 1);
    let outcome: Outcome = view.extract()?;
    let warnings: &Vec<Error> = &outcome.warnings;
    assert!(outcome.is_complete() && warnings.is_empty());
    let mut out = Vec::new();
    let (): () = view.write_contents(&mut out)?;
    assert_eq!([out, s.read("x/d/f")], [b"text"; 2]);
    Ok(())
}

#[test]
fn versions_of_a_tree() -> Result<()> {
    let s = Scratch::new();
    let settings = Settings::default().directory(s.path(""));
    s.shell("mkdir d; echo 1 > d/changed; echo 2 > d/gone; chmod 644 d/changed").ok();
    let outcome: Outcome = archive::update(s.path("a"), ["d"], &settings)?;
    assert!(outcome.is_complete());
    let base = Watched::new(s.read("a"));
    s.shell("chmod 600 d/changed; mv d/gone d/new").ok();
    let mut increment = Vec::new();
    let outcome: Outcome = archive::create_with_base(["d"], &base, &mut increment, &settings)?;
    assert!(outcome.is_complete());

    let both = Joined::new([base, Watched::new(increment)])?;
    let older = Archive::new(&both, &Settings::new(&Options::new().version(1)))?;
    let mut repacked = Vec::new();
    let outcome: Outcome = archive::repack(&both, &mut repacked, Some(1u64), &Settings::default())?;
    assert!(outcome.is_complete());
    let differences: BTreeMap<PathBuf, Difference> =
        older.differences(&Archive::new(repacked, &Settings::default())?)?;
    let wanted = [
        ("d/changed".into(), Difference::Changed(vec![Aspect::Mode])),
        ("d/gone".into(), Difference::Missing),
        ("d/new".into(), Difference::New),
    ];
    assert_eq!(differences, wanted.into());

    let versions: Vec<Version> = Archive::new(&both, &Settings::default())?.versions()?;
    let Version { number, time, entries, bytes_added, .. } = versions[1];
    let time: Option<SystemTime> = time;
    assert_eq!((number, entries), (2u64, 3u64));
    assert!(time.is_some() && bytes_added > 0u64);
    Ok(())
}

#[test]
fn aspects_have_their_words() {
    use Aspect::{Attributes, Contents, Device, HardLink, Mode, Owner, Size, Target, Time, Type};
    let all = [Type, Target, Device, Mode, Owner, Time, Attributes, HardLink, Size, Contents];
    assert_eq!(
        all.map(|aspect| aspect.to_string()).join(","),
        "type,target,device,mode,owner,time,attributes,hard link,size,contents"
    );
}
