//! An input file, or standard input.

mod decrypt;
mod ranges;
mod repair;
mod url;

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::archive::format::tar::read::is_tar;
use crate::archive::read::outline::Outline;
use crate::cli::flags::Args;
use crate::cli::ui::failure::Failure;
use crate::container::foreign;
use crate::container::record::{HEADER_LEN, Header, Kind};
use crate::error::{Error, ErrorKind};
use crate::io::source::{At, ReadAt, Shared};
use crate::io::spool::Spool;
use crate::platform::acl;
use crate::platform::file::Blocking;
use crate::platform::meta::{FileType, Meta};
use crate::platform::process::raw_stream;

/// This many bytes tell what an input holds.
const HEAD_LEN: usize = 512;
/// A pipe with fewer bytes is cheap to keep in memory.
const SHORT_PIPE: u64 = 4 << 20;

/// Whether `tail` ends as a sarz file does.
pub fn ends_as_sarz(tail: &[u8]) -> bool {
    tail.last_chunk()
        .is_some_and(|bytes| Header::parse(bytes).is_ok_and(|header| header.kind == Kind::End))
}

/// An open input.
pub struct Input {
    /// `None` for standard input.
    pub path: Option<PathBuf>,
    /// `None` for a URL.
    pub file: Option<Arc<File>>,
    /// What is left of the input after its head, where it does not come straight from the file.
    feed: Option<RefCell<Box<dyn Read>>>,
    /// Whether each request has a high latency.
    is_remote: bool,
    /// Whether what is read has been decrypted, and whether parity has repaired it.
    pub is_encrypted: bool,
    pub was_repaired: bool,
    /// Its status when it was opened.
    pub meta: Meta,
    /// The bytes taken to tell what the input is.
    head: Vec<u8>,
    /// The input at any offset, where that can be had.
    source: Option<Shared>,
    /// Whether that is not simply the file, and is to be read by its index.
    pub is_assembled: bool,
    /// Whether it is a layer over the file, or a copy.
    is_layered: bool,
    /// Its bases, if it has any.
    pub chain: Option<crate::cli::bases::Chain>,
}

/// What a compressed input holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    /// A sarz file of plain data.
    Data,
    Archive,
    Gzip,
    /// A tar that is not compressed.
    Tar,
    /// Anything else, or a sarz file whose start is damaged.
    Foreign,
}

/// An input, from [`Input::buffered`].
pub enum Buffered<'a> {
    Whole(Shared),
    Stream(Box<dyn Read + 'a>),
}

/// How messages name `path`.
pub fn display_name(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("standard input") } else { path }
}

impl Input {
    /// Opens `path`, which is standard input if it is `-`.
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = (path != Path::new("-")).then(|| path.to_owned());
        let mut file = path.as_ref().map_or_else(|| raw_stream(io::stdin()), File::open)?;
        let meta = Meta::of(&file)?;
        let seekable = matches!(meta.file_type, FileType::RegularFile | FileType::BlockDevice)
            && file.stream_position().is_ok_and(|at| at == 0);
        let file = Arc::new(file);
        let source = seekable.then(|| Arc::clone(&file) as Shared);
        Ok(Self { path, source, file: Some(file), meta, ..Self::blank() })
    }

    fn blank() -> Self {
        let (file, feed, head, source) = Default::default();
        Self {
            path: None,
            file,
            feed,
            is_remote: false,
            is_encrypted: false,
            was_repaired: false,
            meta: Meta::UNKNOWN,
            head,
            source,
            is_assembled: false,
            is_layered: false,
            chain: None,
        }
    }

    /// The file, which any input has that is not a URL.
    pub fn local(&self) -> io::Result<&File> {
        self.file.as_deref().ok_or_else(|| io::Error::other("this needs a file, not a URL"))
    }

    /// Takes the first bytes.
    fn read_head(&mut self) -> io::Result<()> {
        let mut head = Vec::new();
        self.head.clear();
        let stream: Box<dyn Read> = self
            .again()
            .filter(|_| self.file.is_none() || self.is_layered)
            .map_or_else(|| self.stream(), |again| Box::new(again));
        stream.take(HEAD_LEN as u64).read_to_end(&mut head)?;
        self.head = head;
        Ok(())
    }

    /// Puts `source` in the place of the file.
    pub fn assemble(&mut self, source: Shared) {
        (self.source, self.is_assembled) = (Some(source), true);
    }

    /// Whether what is read is the file itself, and all of it.
    pub fn is_plain_file(&self) -> bool {
        !self.is_assembled && self.meta.file_type.is_file()
    }

    /// The first header, if it starts with one.
    pub fn header(&self) -> Option<Header> {
        Header::parse(self.head.first_chunk()?).ok()
    }

    /// Opens a file or a URL as it is stored.
    pub fn open_stored(path: &Path, args: &Args) -> Result<Self, Failure> {
        let mut input = args
            .urls
            .get(path)
            .map_or_else(|| Ok(Self::open(path)?), |url| Self::fetch(path, url, args))?;
        if input.file.as_deref().is_some_and(io::IsTerminal::is_terminal) && !args.out.force {
            return Err(Failure::refusal(
                "refusing to read compressed data from a terminal; name a file, or use -f",
            ));
        }
        input.read_head()?;
        Ok(input)
    }

    /// Puts `source`, or else `feed`, in the place of what was read so far.
    fn layer(&mut self, source: Option<Shared>, feed: Option<Box<dyn Read>>) -> io::Result<()> {
        (self.source, self.feed, self.is_layered) = (source, feed.map(RefCell::new), true);
        self.read_head()
    }

    /// Opens compressed data, and tells what it holds.
    pub fn open_compressed(path: &Path, args: &Args) -> Result<(Self, Content), Failure> {
        let open = if args.safety.salvage { Self::open_damaged } else { Self::open_stored };
        let mut input = open(path, args)?;
        if args.safety.salvage {
            input.repair(path, args)?;
        }
        input.decrypt(args)?;
        let head = &input.head;
        let content = match input.header() {
            Some(header) if header.archive => Content::Archive,
            _ if foreign::identify(&input.head).is_none() => Content::Data,
            _ if is_tar(&input.head) && *head != [0; HEAD_LEN] => Content::Tar,
            _ if head.starts_with(b"\x1f\x8b") => Content::Gzip,
            _ => Content::Foreign,
        };
        Ok((input, content))
    }

    /// The first bytes of a compressed input.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// Whether its name or its end is that of a sarz file.
    pub fn seems_sarz(&self) -> bool {
        let mut tail = [0; HEADER_LEN];
        let ends_so = |file: &Shared| {
            file.read_at(&mut tail, file.size().ok()?.checked_sub(HEADER_LEN as u64)?)
                .ok()
                .map(|_| ends_as_sarz(&tail))
        };
        let suffix = self.path.as_ref().and_then(|path| path.extension());
        suffix.is_some_and(|suffix| suffix.eq_ignore_ascii_case("sarz"))
            || self.seekable().and_then(ends_so) == Some(true)
    }

    /// The failure for an input that does not start as a sarz file does.
    pub fn foreign(&self) -> Failure {
        let is_known = self.head.is_empty() || foreign::format_of(&self.head).is_some();
        match foreign::identify(&self.head) {
            Some(error) if is_known => error.into(),
            Some(error) if self.seems_sarz() => {
                Failure::from(error).with_hint("; if so, try -d --salvage")
            }
            _ => Error::new(ErrorKind::Foreign, "not a sarz file").into(),
        }
    }

    /// The whole input, in order.
    pub fn stream(&self) -> Box<dyn Read + '_> {
        match (&self.source, &self.feed, &self.file) {
            (Some(source), _, file) if self.is_assembled || self.is_layered || file.is_none() => {
                source.will_read(0..u64::MAX);
                Box::new(At(source, 0))
            }
            (_, Some(feed), _) => Box::new(self.head.chain(Borrowed(feed))),
            (.., Some(file)) => Box::new(self.head.chain(Blocking(&**file))),
            _ => Box::new(&self.head[..]),
        }
    }

    /// Whether its records are all in order, if that is cheap to tell.
    pub fn is_known_sound(&self) -> bool {
        !self.is_remote
            && self.source.as_ref().is_some_and(|source| {
                crate::container::scan::is_well_formed(source).unwrap_or(false)
            })
    }

    /// The whole input once more, if it is no pipe.
    pub fn again(&self) -> Option<impl Read> {
        self.seekable().map(|source| At(source, 0))
    }

    /// The input at any offset, if it is no pipe.
    pub fn seekable(&self) -> Option<&Shared> {
        self.source.as_ref()
    }

    /// The same, if it is best read by its index: it has versions, or may have references and is sound.
    pub fn indexed(&self) -> Option<&Shared> {
        let is_linked = self.header().is_some_and(|header| header.marks != 0);
        self.seekable().filter(|_| self.is_assembled || is_linked && self.is_known_sound())
    }

    /// The input at any offset. A pipe is copied to a spool.
    pub fn spooled(&self) -> io::Result<Shared> {
        let mut copy = Spool::default();
        self.source.clone().map_or_else(
            || io::copy(&mut self.stream(), &mut copy).map(|_| Arc::new(copy) as Shared),
            Ok,
        )
    }

    /// Reads a pipe to its end, and keeps only what a listing needs of it.
    pub fn outline(&mut self, args: &Args) -> Result<(), Failure> {
        if self.source.is_none() {
            let outline = Outline::read(self.stream(), &args.options(&Default::default()))?;
            self.source = Some(Arc::new(outline));
            self.is_layered = true;
        }
        Ok(())
    }

    /// The input at any offset, if that takes no temporary file: it is no pipe, or a short one.
    pub fn buffered(&self) -> io::Result<Buffered<'_>> {
        if let Some(source) = &self.source {
            return Ok(Buffered::Whole(Arc::clone(source)));
        }
        let mut stream = self.stream();
        let mut start = Vec::new();
        stream.by_ref().take(SHORT_PIPE).read_to_end(&mut start)?;
        if (start.len() as u64) < SHORT_PIPE {
            return Ok(Buffered::Whole(Arc::new(start)));
        }
        Ok(Buffered::Stream(Box::new(io::Cursor::new(start).chain(stream))))
    }

    /// Whether it is a file that takes no time to speak of.
    pub fn is_small(&self) -> bool {
        self.size().is_some_and(|size| (1..64 << 10).contains(&size))
    }

    /// The size, if it is a regular file.
    pub fn size(&self) -> Option<u64> {
        self.meta.file_type.is_file().then_some(self.meta.size)
    }

    /// The access control list, if there is one.
    pub fn acl(&self) -> Option<Vec<u8>> {
        let xattrs = crate::platform::meta::xattrs_of(self.file.as_ref()?).ok()?;
        xattrs.into_iter().find(|(name, _)| name == acl::ACCESS).map(|(_, list)| list)
    }

    /// Whether anyone may read it, or it is a stream.
    pub fn is_public(&self) -> bool {
        let mode = self.acl().map_or(self.meta.mode, |list| acl::narrow(self.meta.mode, &list));
        !self.is_encrypted && (!self.meta.file_type.is_file() || mode & 0o044 == 0o044)
    }

    /// Whether a regular file shows a sign of a write since it was opened.
    pub fn has_changed(&self) -> io::Result<bool> {
        Ok(self.meta.file_type.is_file() && !Meta::of(self.local()?)?.is_unchanged(&self.meta))
    }
}

struct Borrowed<'a>(&'a RefCell<Box<dyn Read>>);

impl Read for Borrowed<'_> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buf)
    }
}
