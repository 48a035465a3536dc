//! The command: flags, terminal, signals and output files. Only `main.rs` is meant to call this.

mod analyze;
mod bases;
mod compress;
mod create;
mod diff;
mod extract;
mod failure;
mod flags;
mod from_tar;
mod gzip;
mod input;
mod inputs;
mod list;
mod lists;
mod meter;
mod mount;
mod names;
mod output;
mod parity;
mod removal;
mod repack;
mod repair;
mod restore;
mod schedule;
mod secrets;
mod tar;
mod test;
mod turns;
mod update;
mod versions;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use failure::{Failure, Outcome, Status, say};
use flags::{Args, Mode, help};
use input::{Holds, Input};

/// Runs the command.
pub fn main() -> ExitCode {
    let _prepared = crate::platform::process::prepare();
    ExitCode::from(
        Args::of_process().and_then(|args| run(&args)).unwrap_or_else(Failure::report) as u8
    )
}

impl Args {
    /// Prints a warning, unless `-q` forbids it.
    fn warn(&self, message: impl std::fmt::Display) {
        if !self.out.quiet {
            say(message);
        }
    }
}

fn run(args: &Args) -> Outcome {
    let mut text = Vec::new();
    match args.completions {
        Some(shell) => clap_complete::generate(shell, &mut flags::command(), "sarz", &mut text),
        None if args.man => help::manual(&mut text)?,
        None if args.brief => text = help::brief().into(),
        None => return work(args),
    }
    output::Output::standard()?.write_all(&text)?;
    Ok(Status::Done)
}

fn work(args: &Args) -> Outcome {
    args.check()?;
    if args.out.rm && !args.removes() {
        args.warn("--rm removes nothing here: no file of its own will hold all of the input");
    }
    names::misleading(args).filter(|_| !args.mode.reads()).inspect(|warning| args.warn(warning));
    let action: schedule::Action = match args.mode {
        Mode::Archive => return compress::paths(args),
        Mode::Compress => compress::run,
        Mode::FromTar => |args, path| {
            reading(args, &args.located(path), from_tar::run).map_err(bases::advise_joining)
        },
        Mode::Analyze => analyze::run,
        Mode::Update => return update::run(args),
        Mode::Repack => |args, path| reading(args, path, repack::run),
        Mode::Restore => |args, path| reading(args, path, restore::run),
        Mode::Extract => |args, path| reading(args, path, extract::run),
        Mode::Test => |args, path| parity::advise(args, path, reading(args, path, test::run)),
        Mode::Repair => repair::run,
        Mode::List => |args, path| reading(args, path, list::run),
        Mode::Mount => |args, path| reading(args, path, mount::run),
        Mode::Diff => |args, path| reading(args, path, diff::run),
    };
    inputs::check_names_after_archive(args)?;
    let (inputs, status) = inputs::gather(args)?;
    Ok(status.max(schedule::run(args, &inputs, action)?))
}

/// Opens a compressed input for `action`.
fn reading(
    args: &Args,
    path: &Path,
    action: fn(&Args, &Path, &Input, Holds) -> Outcome,
) -> Outcome {
    let (mut input, holds) = Input::open_compressed(path, args)?;
    let least = bases::assemble(args, &mut input, holds)?.max(if input.was_mended {
        Status::Damaged
    } else {
        Status::Done
    });
    if args.removes() && input.size().is_some() && !input.is_plain_file() {
        args.warn(format_args!(
            "{}: it may hold more than the one version that is read, and is kept",
            crate::text::printable(path)
        ));
    }
    let status = action(args, path, &input, holds).map_err(|mut failure| {
        if let Some(chain) = &input.chain {
            failure.error = chain.blame(failure.error);
        }
        failure
    })?;
    Ok(status.max(least))
}
