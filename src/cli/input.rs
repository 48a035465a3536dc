//! An input file, or standard input.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use super::failure::Failure;
use crate::container::foreign;
use crate::container::record::Header;
use crate::container::source::read_fully;
use crate::platform::meta::{FileType, Meta};
use crate::platform::process::raw_stream;
use crate::platform::temp::Temp;

/// An open input.
pub struct Input {
    /// `None` for standard input.
    pub path: Option<PathBuf>,
    pub file: File,
    /// Its status when it was opened.
    pub meta: Meta,
    /// The bytes taken to tell what the input is.
    head: Vec<u8>,
    seekable: bool,
}

/// What a compressed input holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    /// Plain data, or something that the decoder will refuse.
    Data,
    Archive,
    Gzip,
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
        Ok(Self { path, file, meta, head: Vec::new(), seekable })
    }

    /// Opens compressed data, and tells what it holds.
    pub fn open_compressed(path: &Path, force: bool) -> Result<(Self, Holds), Failure> {
        let mut input = Self::open(path)?;
        if io::IsTerminal::is_terminal(&input.file) && !force {
            return Err(Failure::refusal(
                "refusing to read compressed data from a terminal; name a file, or use -f",
            ));
        }
        let mut head = [0; foreign::HEAD_LEN];
        let count = read_fully(&mut input.file, &mut head)?;
        input.head = head[..count].to_vec();
        let holds = match Header::parse(crate::bytes::array(&head, 0)) {
            Ok(header) if header.archive => Holds::Archive,
            _ if head.starts_with(b"\x1f\x8b") => Holds::Gzip,
            _ => Holds::Data,
        };
        Ok((input, holds))
    }

    /// Fails if the input does not start as a sarz file does, before anything is made for it.
    pub fn refuse_foreign(&self) -> Result<(), Failure> {
        foreign::identify(&self.head).map_or(Ok(()), |error| Err(error.into()))
    }

    /// The whole input, in order.
    pub fn stream(&self) -> impl Read {
        self.head.as_slice().chain(&self.file)
    }

    /// The file itself, if it can be read at any offset.
    pub fn seekable(&self) -> Option<&File> {
        self.seekable.then_some(&self.file)
    }

    /// The input as a file that can be read at any offset. A pipe is copied to a temporary one.
    pub fn spooled(&self) -> io::Result<File> {
        if let Some(file) = self.seekable() {
            return file.try_clone();
        }
        let mut copy = Temp::scratch()?;
        io::copy(&mut self.stream(), &mut copy).map(|_| copy)
    }

    /// The size, if it is a regular file.
    pub fn size(&self) -> Option<u64> {
        self.meta.file_type.is_file().then_some(self.meta.size)
    }

    /// Whether a regular file shows a sign of a write since it was opened.
    pub fn has_changed(&self) -> io::Result<bool> {
        Ok(self.meta.file_type.is_file() && !Meta::of(&self.file)?.is_unchanged(&self.meta))
    }

    /// Removes the input, if it is a regular file and its name still leads to what was read.
    pub fn remove(&self) -> Result<(), Failure> {
        let Some(path) = self.path.as_ref().filter(|_| self.meta.file_type.is_file()) else {
            return Ok(());
        };
        if !Meta::at(path)?.is_unchanged(&self.meta) {
            return Err(Failure::refusal("it has changed, and is kept"));
        }
        Ok(std::fs::remove_file(path)?)
    }
}
