//! Finds the tar in an input: plain, in gzip or in sarz.

use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::path::Path;

use super::files::input::{Content, Input, display_name};
use super::ui::failure::Failure;
use crate::archive::format::tar::read::is_tar;
use crate::archive::format::tar::unpack::{Stream, Tar};
use crate::archive::{Outcome, Settings};
use crate::config::options::Options;
use crate::container::foreign::{self, Foreign};
use crate::error::{Error, ErrorKind};
use crate::format::gzip::decoder::Gunzip;
use crate::stream::decoder::Decoder;

const BUFFER: usize = 256 << 10;

/// A gzip file that tells whether other bytes follow it.
struct Watched<'a, R>(Gunzip<R>, &'a Cell<bool>);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf).inspect(|_| self.1.set(self.0.has_trailer))
    }
}

fn unwrap<'a>(
    input: impl Read + 'a,
    content: Content,
    options: &Options,
    trailer: &'a Cell<bool>,
) -> Stream<'a> {
    match content {
        Content::Data => Box::new(Decoder::new(input, options)),
        Content::Gzip => Box::new(BufReader::with_capacity(
            BUFFER,
            Watched(Gunzip::new(input, options), trailer),
        )),
        _ => Box::new(BufReader::with_capacity(BUFFER, input)),
    }
}

/// `text` as one word for a shell.
fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._-+/".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// The failure for an input with no tar in it. `flag` is what would take the tar from a pipe.
fn refusal(input: &Input, flag: &str) -> Failure {
    let file = input
        .path
        .as_ref()
        .map(|path| format!(" {}", quoted(&crate::util::text::printable(path))))
        .unwrap_or_default();
    let message = match foreign::format_of(input.head()) {
        Some(Foreign { name, tool, .. }) if tool.ends_with(" -d") => {
            format!("it is {name}; run: {tool}c{file} | sarz {flag}")
        }
        Some(Foreign { name, tool, .. }) if !tool.starts_with("sarz") => {
            format!("it is {name}; run: {tool}{file}")
        }
        _ if input.seems_sarz() => return input.foreign(),
        _ => "neither a sarz archive nor a tar".into(),
    };
    Error::new(ErrorKind::Foreign, message).into()
}

/// Has `work` read the tar in `input`, which is no directory archive.
pub fn with<T>(
    input: &Input,
    content: Content,
    settings: &Settings,
    flag: &str,
    work: impl FnOnce(Tar) -> crate::error::Result<(T, Outcome)>,
) -> Result<(T, Outcome), Failure> {
    if content == Content::Foreign && (!is_tar(input.head()) || input.seems_sarz()) {
        return Err(refusal(input, flag));
    }
    let (trailer, mut options) = (&Cell::new(false), settings.options.clone());
    // The start of joined files gives no notice of the later ones.
    options.version = options.version.or(input.is_assembled.then_some(-1));
    let options = &options;
    let again = || input.again().map(|stream| unwrap(stream, content, options, trailer));
    let (made, mut outcome) =
        work(Tar::new(unwrap(input.stream(), content, options, trailer), again, settings))?;
    if trailer.get() {
        outcome.warnings.push(Error::new(ErrorKind::Io, super::command::restore::TRAILER));
    }
    // What is about no member is about the input.
    let name = display_name(input.path.as_deref().unwrap_or(Path::new("-")));
    for errors in [&mut outcome.failures, &mut outcome.warnings] {
        *errors = errors.drain(..).map(|error| error.about(name)).collect();
    }
    Ok((made, outcome))
}
