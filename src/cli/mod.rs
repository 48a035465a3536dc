//! The command: flags, terminal, signals and output files. Only `main.rs` is meant to call this.

mod bases;
pub mod command;
pub mod files;
mod flags;
mod parity;
mod schedule;
mod secrets;
mod tar;
pub mod ui;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use self::command::{
    analyze, compress, diff, extract, from_tar, list, mount, repack, repair, restore, test, update,
};
use self::files::input::{Content, Input};
use self::files::{names, output};
use self::flags::{Args, Mode, Work, help};
use self::ui::failure::{Exit, Failure, Status, say};

/// Runs the command.
pub fn main() -> ExitCode {
    let _prepared = crate::platform::process::prepare();
    ExitCode::from(Args::of_process().and_then(run).unwrap_or_else(Failure::report) as u8)
}

impl Args {
    /// Prints a warning, unless `-q` forbids it.
    fn warn(&self, message: impl std::fmt::Display) {
        if !self.out.quiet {
            say(message);
        }
    }
}

fn run(args: Args) -> Exit {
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

fn work(mut args: Args) -> Exit {
    args.check()?;
    secrets::protect_temporaries(&args);
    args.read_lists()?;
    let args = &args;
    if args.out.rm && !args.removes() {
        args.warn("--rm removes nothing here: no file of its own will hold all of the input");
    }
    if let Some(warning) = names::misleading(args) {
        args.warn(warning);
    }
    let action: schedule::Action = match args.mode {
        Mode::Archive => return compress::paths(args),
        Mode::Compress => compress::run,
        Mode::FromTar => |args, path| {
            reading(args, &args.located(path), from_tar::run).map_err(bases::advise_joining)
        },
        Mode::Analyze => analyze::run,
        Mode::Update => {
            args.begin(Work::ARCHIVE);
            return update::run(args);
        }
        Mode::Repack => |args, path| reading(args, path, repack::run),
        Mode::Restore => |args, path| reading(args, path, restore::run),
        Mode::Extract => |args, path| reading(args, path, extract::run),
        Mode::Test => |args, path| parity::advise(args, path, reading(args, path, test::run)),
        Mode::Repair => |args, path| {
            args.begin(Work::REPAIR);
            repair::run(args, path)
        },
        Mode::List => |args, path| reading(args, path, list::run),
        Mode::Mount => |args, path| reading(args, path, mount::run),
        Mode::Diff => |args, path| reading(args, path, diff::run),
    };
    files::recurse::check_names_after_archive(args)?;
    let (inputs, status) = files::recurse::gather(args)?;
    let status = status.max(schedule::run(args, &inputs, action)?);
    args.warn_of_idle_flags();
    Ok(status)
}

/// The work that a mode does on an input that `content` this, unless its action finds that out.
fn work_on(mode: Mode, content: Content) -> Option<Work> {
    match (mode, content) {
        (Mode::FromTar, _) => Some(Work::FROM_TAR),
        (Mode::Repack, Content::Data) => Some(Work::REPACK_FILE),
        (Mode::Repack, _) => Some(Work::REPACK_TREE),
        (Mode::Mount, Content::Data) => Some(Work::MOUNT_FILE),
        (Mode::Mount, _) => Some(Work::MOUNT_TREE),
        (Mode::Test, _) => Some(Work::TEST),
        _ => None,
    }
}

/// Opens a compressed input for `action`.
fn reading(args: &Args, path: &Path, action: fn(&Args, &Path, &Input, Content) -> Exit) -> Exit {
    let (mut input, content) = Input::open_compressed(path, args)?;
    args.check_format(content)?;
    if input.is_encrypted {
        args.effects.note(Work::DECRYPT);
    }
    if args.mode == Mode::List && list::needs_no_data(args, content) {
        input.outline(args)?;
    }
    let mut least = bases::assemble(args, &mut input, content)?;
    if input.was_repaired {
        least = Status::Damaged;
    }
    if let Some(work) = work_on(args.mode, content) {
        args.begin(work);
    }
    if args.removes() && input.size().is_some() && !input.is_plain_file() {
        args.warn(format_args!(
            "{}: it may hold more than the one version that is read, and is kept",
            crate::util::text::printable(path)
        ));
    }
    let status = action(args, path, &input, content).map_err(|mut failure| {
        if let Some(chain) = &input.chain {
            failure.error = chain.blame(failure.error);
        }
        failure
    })?;
    Ok(status.max(least))
}
