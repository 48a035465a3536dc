//! `-t`: verifying.

use std::io::{self, Read};
use std::path::Path;

use crate::archive::read::sequential;
use crate::cli::files::input::{Content, Input, display_name};
use crate::cli::flags::Args;
use crate::cli::ui::failure::{Exit, Failure, Status};
use crate::cli::ui::progress::Meter;
use crate::container::table::Table;
use crate::format::gzip::decoder::{self, Gunzip};

/// How much of the input is verified: all of it, or a `version` and the earlier ones that it builds on.
fn len_to_test(input: &Input, version: Option<i64>) -> Result<u64, Failure> {
    let (Some(source), Some(_)) = (input.seekable(), version) else { return Ok(u64::MAX) };
    let table = Table::open(source, version)?;
    let found = table.versions.iter().find(|(streams, _)| *streams == table.streams.len());
    Ok(found.map_or(u64::MAX, |&(_, end)| end))
}

/// Verifies one input.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    let mut meter = Meter::start(args, path, input.size(), false);
    let options = args.options(&meter.progress);
    match content {
        Content::Tar | Content::Foreign => return Err(input.foreign()),
        Content::Gzip => {
            let mut data = Gunzip::new(input.stream(), &options);
            io::copy(&mut io::BufReader::with_capacity(256 << 10, &mut data), &mut io::sink())?;
            if data.has_trailer {
                return Err(decoder::damaged("other bytes follow its end").into());
            }
        }
        Content::Data | Content::Archive => {
            let stream = input.stream().take(len_to_test(input, options.version)?);
            if sequential::check(stream, &options)? {
                meter.stop();
                let name = crate::util::text::printable(display_name(path));
                args.warn(format_args!("{name}: it is intact, but joins plain data and a directory archive, so -d will refuse it"));
            }
        }
    }
    meter.finish(false);
    Ok(Status::Done)
}
