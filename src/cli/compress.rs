//! Compressing files and directories.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::create::archive;
use super::failure::{Failure, Outcome};
use super::flags::Args;
use super::input::{Input, display_name};
use super::meter::Meter;
use super::output::{Durable, Model, Output};
use super::removal::{self, Source};
use super::{bases, names};
use crate::Encoder;
use crate::platform::meta::Meta;

/// The output for an input that is called `name`, or is standard input.
pub fn open_output(
    args: &Args,
    name: Option<&Path>,
    is_tree: bool,
    inputs: &[Meta],
) -> Result<Output, Failure> {
    let derived =
        name.filter(|_| !args.out.stdout).map(|name| names::compressed(args, name, is_tree));
    Output::open(args, args.out.output.as_deref().or(derived.as_deref()), inputs)?
        .refuse_terminal(args.out.force, "redirect it, add -o OUT")?
        .wrapped(args)
}

/// Compresses one file, or archives one directory.
pub fn run(args: &Args, given: &Path) -> Outcome {
    let path = args.located(given);
    if given != Path::new("-") && path.is_dir() {
        return directory(args, &path);
    }
    let input =
        Input::open(&path).map_err(|error| Failure::from(error).about(display_name(&path)))?;
    let bases = bases::open(args)?;
    let mut output = open_output(args, input.path.as_deref(), false, &[input.meta])?;
    if names::without(&path, b".sarz").is_some() {
        args.warn(format_args!(
            "{}: it ends in .sarz already, and is compressed again; -d restores it",
            crate::text::printable(given)
        ));
    }
    let mut meter = Meter::start(args, given, None, output.is_terminal() || input.is_small());
    let (options, removes) =
        (args.options(&meter.progress), args.removes() && output.is_new_file());
    let mut encoder = match &bases {
        Some(bases) => bases.encoder(args, &mut output, &options)?,
        None => Encoder::new(&mut output, &options)?,
    };
    let source = if removes && input.size().is_some() {
        let mut stored = Hashing(input.stream(), blake3::Hasher::new());
        options.progress.0.total.add(input.meta.size);
        encoder.expect(input.meta.size);
        encoder.read_from(&mut stored).map(|_| Source::of(&input, Some(stored.1.finalize())))?
    } else {
        encoder.take_file(input.local()?, input.range(args)?, &options).map(|()| None)?
    };
    encoder.finish()?;
    if input.has_changed()? {
        meter.stop();
        output.finish(Model::Input(&input), Durable::Whenever)?;
        return Err(Failure::refusal(
            "it changed while it was read; the output is valid, but may mix old and new contents",
        ));
    }
    meter.stop();
    removal::finish(args, output, Model::Input(&input), source).inspect(|_| meter.finish(true))
}

/// Hashes what is read.
struct Hashing<R>(R, blake3::Hasher);

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf).inspect(|&count| _ = self.1.update(&buf[..count]))
    }
}

/// A directory is stored under its own name, whatever path led to it.
fn directory(args: &Args, path: &Path) -> Outcome {
    if args.parts.range.is_some() {
        return Err(Failure::usage("--range takes a file, not a directory"));
    }
    let plain: PathBuf = path.components().collect();
    if plain.is_symlink() && args.removes() {
        return Err(Failure::refusal(
            "is a link to a directory; for --rm, name the directory itself",
        ));
    }
    let real = if plain.file_name().is_none() || plain.is_symlink() {
        crate::archive::create::real_directory(path)?
    } else {
        plain.clone()
    };
    let name = real.file_name().map_or(Path::new("."), Path::new);
    let output_name = match plain.file_name() {
        Some(_) => &plain,
        None => real.file_name().map_or(Path::new("root"), Path::new),
    };
    let output = open_output(args, Some(output_name), true, &[])?;
    archive(args, &[name.to_owned()], Some(real.parent().unwrap_or(&real)), output)
}

/// The paths on the command line, and those of `--files-from`.
pub fn all_paths(args: &Args) -> Result<Vec<PathBuf>, Failure> {
    let mut inputs = args.inputs.clone();
    if let Some(path) = &args.trees.files_from {
        inputs.extend(super::lists::paths(args, path)?);
        if inputs.is_empty() {
            args.warn(format_args!(
                "{}: the list is empty, and so is the archive",
                crate::text::printable(display_name(path))
            ));
        }
    }
    Ok(inputs)
}

/// Puts all the paths into one archive.
pub fn paths(args: &Args) -> Outcome {
    let inputs = all_paths(args)?;
    // A list made by a search may well name the old output, which is then left out.
    let named: Vec<_> =
        args.inputs.iter().filter_map(|input| Meta::at(&args.located(input)).ok()).collect();
    archive(args, &inputs, None, open_output(args, None, true, &named)?)
}
