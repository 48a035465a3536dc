//! `-t`: verifying.

use std::io;
use std::path::Path;

use super::failure::{Outcome, Status};
use super::flags::Args;
use super::gzip::{self, Gunzip};
use super::input::{Holds, Input, display_name};
use super::meter::Meter;
use crate::archive::one_pass;

/// Verifies one input.
pub fn run(args: &Args, path: &Path, input: &Input, holds: Holds) -> Outcome {
    let mut meter = Meter::start(args, path, input.size(), false);
    let options = args.options(&meter.progress);
    match holds {
        Holds::Tar | Holds::Foreign => return Err(input.foreign()),
        Holds::Gzip => {
            let mut data = Gunzip::new(input.stream(), &options);
            io::copy(&mut io::BufReader::with_capacity(256 << 10, &mut data), &mut io::sink())?;
            if data.has_trailer {
                return Err(gzip::damaged("other bytes follow its end").into());
            }
        }
        Holds::Data | Holds::Archive => {
            if one_pass::check(input.stream(), &options)? {
                meter.stop();
                let name = crate::text::printable(display_name(path));
                args.warn(format_args!("{name}: it is intact, but joins plain data and a directory archive, so -d will refuse it"));
            }
        }
    }
    meter.finish(false);
    Ok(Status::Done)
}
