//! `--from-tar`: a tar stream becomes a directory archive.

use std::path::Path;

use super::{compress, extract};
use crate::archive::Builder;
use crate::cli::files::input::{Content, Input};
use crate::cli::files::names;
use crate::cli::files::output::{Durable, MetadataFrom};
use crate::cli::flags::Args;
use crate::cli::tar;
use crate::cli::ui::failure::{Exit, Failure};
use crate::cli::ui::progress::Meter;

/// Converts one input.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    if content == Content::Archive {
        return Err(Failure::refusal("it is a directory archive already"));
    }
    let stem = input.path.as_ref().map(|path| names::tar_stem(args, path));
    let mut output = compress::open_output(args, stem.as_deref(), true, &[input.meta])?;
    let meter = Meter::start(args, path, None, output.is_terminal());
    let mut builder = Builder::new(&mut output, &args.settings(&meter.progress)?)?;
    let reading = args.settings(&crate::runtime::progress::Progress::new())?;
    let ((), outcome) = tar::with(input, content, &reading, "--from-tar -o OUT", |tar| {
        Ok(((), tar.add_to(&mut builder)?))
    })?;
    let public = builder.is_public() && input.is_public();
    builder.finish()?;
    let removes = args.removes() && output.is_new_file();
    if removes {
        output.protect(args)?;
    }
    output.finish(MetadataFrom::Fresh { public }, Durable::now_if(removes))?;
    meter.finish(true);
    extract::conclude(args, outcome, removes.then_some(input))
}
