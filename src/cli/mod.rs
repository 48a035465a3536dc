//! The command: flags, terminal, signals and output files. Only `main.rs` is meant to call this.

mod analyze;
mod args;
mod compress;
mod failure;
mod gzip;
mod input;
mod list;
mod meter;
mod output;
mod restore;
mod settings;
mod values;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use args::Args;
use failure::{Failure, Outcome, Status, say};

/// Runs the command.
pub fn main() -> ExitCode {
    crate::platform::process::prepare();
    let matches = args::command().get_matches();
    let outcome = if matches.get_flag("brief") {
        print(args::brief_help().as_bytes())
    } else {
        run(&Args::from_matches(&matches).unwrap_or_else(|error| error.exit()))
    };
    ExitCode::from(outcome.unwrap_or_else(Failure::report) as u8)
}

fn print(text: &[u8]) -> Outcome {
    io::stdout().write_all(text).and_then(|()| io::stdout().flush())?;
    Ok(Status::Done)
}

fn run(args: &Args) -> Outcome {
    let mut text = Vec::new();
    if let Some(shell) = args.completions {
        clap_complete::generate(shell, &mut args::command(), "sarz", &mut text);
        return print(&text);
    } else if args.man {
        clap_mangen::Man::new(args::command()).render(&mut text)?;
        return print(&text);
    }
    args.check()?;
    if args.rm && !args.removes() && !args.quiet {
        say("--rm removes nothing here: no file of its own will hold all of the input");
    }
    if compress::joins(args) {
        return compress::paths(args);
    }
    let action: fn(&Args, &Path) -> Outcome = match args {
        Args { list: true, .. } => list::run,
        Args { test: true, .. } => restore::test,
        Args { decompress: true, .. } => restore::run,
        Args { analyze: true, .. } => analyze::run,
        _ => compress::run,
    };
    let standard = [PathBuf::from("-")];
    let inputs = if args.inputs.is_empty() { &standard[..] } else { &args.inputs };
    let attempt = |path: &PathBuf| {
        action(args, path)
            .unwrap_or_else(|failure| failure.about(input::display_name(path)).report())
    };
    Ok(inputs.iter().map(attempt).max().unwrap_or(Status::Done))
}
