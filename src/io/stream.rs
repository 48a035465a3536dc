//! Helpers for readers.

use std::io::{self, BufRead, Read, Write};

/// Passes over zeros, and returns how many there were.
pub fn skip_zeros(input: &mut impl BufRead) -> io::Result<u64> {
    let mut total = 0;
    while let zeros @ 1.. = input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
        input.consume(zeros);
        total += zeros as u64;
    }
    Ok(total)
}

/// The next `N` bytes.
pub fn read_array<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

/// Copies exactly `len` bytes.
pub fn copy_exactly(input: &mut impl BufRead, len: u64, out: &mut impl Write) -> io::Result<()> {
    let mut part = input.take(len);
    drain(&mut part, |bytes| out.write_all(bytes))?;
    if part.limit() > 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
}

/// Reads until `buf` is full or the input ends, and returns how many bytes that was.
pub fn read_fully(input: &mut (impl Read + ?Sized), buf: &mut [u8]) -> io::Result<usize> {
    let mut done = 0;
    while done < buf.len() {
        match input.read(&mut buf[done..]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

/// `Read::read` for a type that has a buffer of its own.
pub fn read_buffered(input: &mut impl BufRead, buf: &mut [u8]) -> io::Result<usize> {
    let count = input.fill_buf()?.read(buf)?;
    input.consume(count);
    Ok(count)
}

/// Gives `take` all of `input`, straight from its buffer.
pub fn drain(
    mut input: impl BufRead,
    mut take: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    while let bytes @ [_, ..] = input.fill_buf()? {
        let count = bytes.len();
        take(bytes)?;
        input.consume(count);
    }
    Ok(())
}

/// A reader or a writer that shows a function all that passes.
pub struct Inspected<R, F>(pub R, pub F);

impl<R: Read, F: FnMut(&[u8])> Read for Inspected<R, F> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf).inspect(|&count| (self.1)(&buf[..count]))
    }
}

impl<W: Write, F: FnMut(&[u8])> Write for Inspected<W, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| (self.1)(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
