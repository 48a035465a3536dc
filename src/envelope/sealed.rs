//! One standard age file around a sarz file. Age authenticates each 64 KiB by itself, so any part can
//! be read without the rest, and no byte is handed out before it is authenticated.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use age::stream::{StreamReader, StreamWriter};
use age::{DecryptError, Decryptor, Encryptor};

use super::keys::{Identity, Recipient};
use crate::container::source::{At, ReadAt};
use crate::error::{Error, ErrorKind, Result};
use crate::mutex::lock;

/// The first bytes of an age file.
pub const MAGIC: &[u8] = b"age-encryption.org/";
/// The bytes of a chunk, and those of its tag.
const CHUNK: u64 = 64 << 10;
const TAG: u64 = 16;

/// Bytes that one side writes and the other takes.
#[derive(Clone, Default)]
struct Tray(Arc<Mutex<Vec<u8>>>);

impl Write for Tray {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Encrypts: bytes in, bytes out.
pub struct Sealer(StreamWriter<Tray>, Tray);

impl Sealer {
    /// Starts a file for `recipients`.
    pub fn new(recipients: &[Recipient]) -> Result<Self> {
        let encryptor =
            Encryptor::with_recipients(recipients.iter().map(|recipient| &**recipient as _))
                .map_err(Error::options)?;
        let tray = Tray::default();
        Ok(Self(encryptor.wrap_output(tray.clone())?, tray))
    }

    /// What is ready to be stored after these further `bytes`.
    pub fn push(&mut self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        self.0.write_all(bytes).map(|()| std::mem::take(&mut *lock(&self.1.0)))
    }

    /// The rest.
    pub fn finish(self) -> io::Result<Vec<u8>> {
        self.0.finish().map(|tray| std::mem::take(&mut *lock(&tray.0)))
    }
}

/// An input that tells where it is, and whether it has met its end.
struct Watched<R>(R, Arc<Mutex<(u64, bool)>>);

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        // Wrapped, so that a failure to read is not taken for damage.
        let (count, mut seen) = (self.0.read(buf).map_err(Error::from)?, lock(&self.1));
        *seen = (seen.0 + count as u64, count == 0);
        Ok(count)
    }
}

impl<R: Seek> Seek for Watched<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to).inspect(|&at| *lock(&self.1) = (at, false))
    }
}

/// Decrypts in order.
pub struct Opener<R> {
    stream: StreamReader<Watched<R>>,
    seen: Arc<Mutex<(u64, bool)>>,
}

fn cut_short() -> Error {
    Error::damaged("the encrypted file is cut short, or its last 64 KiB are spoilt")
}

impl<R: Read> Opener<R> {
    /// Reads the header. `keys` is told whether the file takes a passphrase.
    pub fn new(input: R, keys: impl FnOnce(bool) -> Result<Vec<Identity>>) -> Result<Self> {
        let seen = Arc::new(Mutex::new((0, false)));
        let explain = |error: DecryptError| match error {
            DecryptError::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => cut_short(),
            DecryptError::Io(error) => error.into(),
            DecryptError::NoMatchingKeys => {
                Error::new(ErrorKind::Io, "wrong key: it is encrypted for none of those given")
            }
            DecryptError::DecryptionFailed | DecryptError::KeyDecryptionFailed => {
                Error::new(ErrorKind::Io, "wrong passphrase")
            }
            DecryptError::ExcessiveWork { .. } => {
                Error::new(ErrorKind::Limit, "its passphrase would take too long to try")
            }
            _ => Error::damaged("the header of its encryption fails authentication")
                .remedied_by(None),
        };
        let decryptor = Decryptor::new(Watched(input, Arc::clone(&seen))).map_err(explain)?;
        let keys = keys(decryptor.is_scrypt())?;
        crate::vault::conceal();
        Ok(Self {
            stream: decryptor.decrypt(keys.iter().map(|key| &**key as _)).map_err(explain)?,
            seen,
        })
    }

    fn explain(&self, error: io::Error) -> Error {
        error.downcast::<Error>().unwrap_or_else(|_| match *lock(&self.seen) {
            (_, true) => cut_short(),
            (at, _) => Error::damaged(format_args!(
                "the encrypted data before byte {at} fails authentication"
            )),
        })
    }
}

impl<R: Read> Read for Opener<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buf).map_err(|error| self.explain(error).into())
    }
}

/// Decrypts at any offset.
pub struct Opened<S> {
    source: S,
    /// The reader, and its offset if that is known.
    opener: Mutex<(Opener<At<S>>, Option<u64>)>,
    /// Where the chunks start, and the bytes in them.
    start: u64,
    len: u64,
    /// Whether what fails authentication reads as zeros, for salvage.
    lenient: bool,
}

impl<S: ReadAt + Clone> Opened<S> {
    /// As [`Opener::new`]. Unless it is `lenient`, this also authenticates the file's length.
    pub fn new(
        source: S,
        lenient: bool,
        keys: impl FnOnce(bool) -> Result<Vec<Identity>>,
    ) -> Result<Self> {
        let mut opener = Opener::new(At(source.clone(), 0), keys)?;
        let start = lock(&opener.seen).0;
        let stored = source.size()?.saturating_sub(start);
        let len = stored / (CHUNK + TAG) * CHUNK + (stored % (CHUNK + TAG)).saturating_sub(TAG);
        if !lenient {
            source.will_read(start + len.saturating_sub(1) / CHUNK * (CHUNK + TAG)..u64::MAX);
            opener
                .stream
                .seek(SeekFrom::End(0))
                .map_err(|error| error.downcast::<Error>().unwrap_or_else(|_| cut_short()))?;
        }
        Ok(Self { source, opener: Mutex::new((opener, None)), start, len, lenient })
    }
}

impl<S: ReadAt> ReadAt for Opened<S> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.len.saturating_sub(offset).min(CHUNK - offset % CHUNK).min(buf.len() as u64)
            as usize;
        let (opener, position) = &mut *lock(&self.opener);
        let mut read = || {
            if position.take() != Some(offset) {
                // A seek to the very start of a chunk would ask for the end of the file as well.
                [offset | 1, offset]
                    .into_iter()
                    .try_for_each(|at| opener.stream.seek(SeekFrom::Start(at)).map(drop))?;
            }
            opener
                .stream
                .read_exact(&mut buf[..len])
                .map(|()| *position = Some(offset + len as u64))
        };
        match if len > 0 { read() } else { Ok(()) }.map_err(|error| opener.explain(error)) {
            Err(error) if self.lenient && error.kind() == ErrorKind::Damaged => buf[..len].fill(0),
            other => other?,
        }
        Ok(len)
    }

    fn will_read(&self, range: Range<u64>) {
        let stored = |chunk: u64| self.start + chunk * (CHUNK + TAG);
        self.source.will_read(
            stored(range.start / CHUNK)..stored(range.end.min(self.len).div_ceil(CHUNK)),
        );
    }
}
