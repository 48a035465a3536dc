//! Compressing files and directories.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::create::archive;
use crate::cli::bases;
use crate::cli::files::input::{Input, display_name};
use crate::cli::files::names;
use crate::cli::files::output::{Durable, MetadataFrom, Output};
use crate::cli::files::removal::{self, Removable};
use crate::cli::flags::{Args, Work};
use crate::cli::ui::failure::{Exit, Failure};
use crate::cli::ui::progress::Meter;
use crate::platform::meta::Meta;
use crate::stream::encoder::Encoder;

/// The output for an input that is called `name`, or is standard input.
pub fn open_output(
    args: &Args,
    name: Option<&Path>,
    is_tree: bool,
    inputs: &[Meta],
) -> Result<Output, Failure> {
    let derived = match name {
        Some(name) if !args.out.stdout => Some(names::compressed(args, name, is_tree)),
        _ => None,
    };
    Output::open(args, args.out.output.as_deref().or(derived.as_deref()), inputs)?
        .refuse_terminal(args.out.force, "redirect it, add -o OUT")?
        .wrapped(args)
}

/// Compresses one file, or archives one directory.
pub fn run(args: &Args, given: &Path) -> Exit {
    let path = args.located(given);
    if given != Path::new("-") && path.is_dir() {
        return directory(args, given, &path);
    }
    let input =
        Input::open(&path).map_err(|error| Failure::from(error).about(display_name(&path)))?;
    args.begin(Work::COMPRESS_FILE);
    let bases = bases::open(args)?;
    let mut output = open_output(args, input.path.as_deref(), false, &[input.meta])?;
    if names::without(&path, b".sarz").is_some() {
        args.warn(format_args!(
            "{}: it ends in .sarz already, and is compressed again; -d restores it",
            crate::util::text::printable(given)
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
        encoder.expect_len(input.meta.size);
        encoder.read_from(&mut stored).map(|_| Removable::of(&input, Some(stored.1.finalize())))?
    } else if args.parts.range.len() > 1 {
        encoder.read_from(&mut input.slices(args, &options.progress)?)?;
        None
    } else {
        encoder.take_file(input.local()?, input.ranges(args)?.remove(0), &options)?;
        None
    };
    encoder.finish()?;
    if input.has_changed()? {
        meter.stop();
        output.finish(MetadataFrom::Input(&input), Durable::Whenever)?;
        return Err(Failure::refusal(
            "it changed while it was read; the output is valid, but may mix old and new contents",
        ));
    }
    meter.stop();
    removal::finish(args, output, MetadataFrom::Input(&input), source)
        .inspect(|_| meter.finish(true))
}

/// Hashes what is read.
struct Hashing<R>(R, blake3::Hasher);

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf).inspect(|&count| _ = self.1.update(&buf[..count]))
    }
}

/// A directory is stored under its own name, whatever path led to it, unless `-P` keeps that.
fn directory(args: &Args, given: &Path, path: &Path) -> Exit {
    if args.is_part() {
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
    if plain.is_symlink() && !args.versions.base.is_empty() && plain.file_name() != real.file_name()
    {
        args.warn(format_args!(
            "{}: it is a link, and is stored as {}; what the base has under the link's name stays",
            crate::util::text::printable(given),
            crate::util::text::printable(name)
        ));
    }
    let output_name = match plain.file_name() {
        Some(_) => &plain,
        None => real.file_name().map_or(Path::new("root"), Path::new),
    };
    args.begin(Work::ARCHIVE);
    let output = open_output(args, Some(output_name), true, &[])?;
    if args.trees.absolute_names && given.is_absolute() {
        // The slash at its end has a link to the directory followed.
        return archive(args, &[plain.join("")], None, output);
    }
    archive(args, &[name.to_owned()], Some(real.parent().unwrap_or(&real)), output)
}

/// The paths on the command line, and those of `--files-from`.
pub fn all_paths(args: &Args) -> Result<Vec<PathBuf>, Failure> {
    Ok([&args.inputs[..], &args.listed_paths].concat())
}

/// Puts all the paths into one archive.
pub fn paths(args: &Args) -> Exit {
    let inputs = all_paths(args)?;
    // A list made by a search may well name the old output, which is then left out.
    let named: Vec<_> =
        args.located_inputs().iter().filter_map(|input| Meta::at(input).ok()).collect();
    args.begin(Work::ARCHIVE);
    archive(args, &inputs, None, open_output(args, None, true, &named)?)
}
