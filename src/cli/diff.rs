//! `--diff`: what differs between an archive and the disk.

use std::io::{BufWriter, Write};
use std::path::Path;

use super::failure::{Failure, Outcome, Status, report_entries};
use super::flags::{Args, Work};
use super::input::{Holds, Input};
use super::meter::Meter;
use super::output::Output;
use super::tar;
use crate::archive::{Archive, Difference, one_pass};
use crate::platform::meta::{bytes_of, path_of};
use crate::text::printable;

/// Compares one input.
pub fn run(args: &Args, path: &Path, input: &Input, holds: Holds) -> Outcome {
    if args.versions.at.len() == 2 && holds != Holds::Archive {
        return Err(Failure::refusal(
            "only a directory archive has versions that --diff can compare",
        ));
    }
    args.begin(if args.versions.at.len() == 2 { Work::DIFF_VERSIONS } else { Work::DIFF_DISK });
    let mut meter = Meter::start(args, path, input.size(), false);
    let mut settings = args.settings(&meter.progress)?;
    settings.own_files.push(input.meta.identity);
    let (differences, outcome) =
        match (holds, input.seekable().filter(|_| !args.parts.path.is_empty()).or(input.indexed()))
        {
            (Holds::Archive, Some(source)) if args.versions.at.len() == 2 => {
                let mut newer = settings.clone();
                newer.options.version = args.versions.at.last().copied();
                let found =
                    Archive::new(source, &settings)?.differences(&Archive::new(source, &newer)?)?;
                (
                    found
                        .into_iter()
                        .map(|(path, difference)| (bytes_of(&path).to_vec(), difference))
                        .collect(),
                    Default::default(),
                )
            }
            (Holds::Archive, Some(file)) => {
                Archive::new(file, &settings)?.select(&settings).compare()?
            }
            (Holds::Archive, None) => one_pass::compare(input.stream(), &settings)?,
            _ => tar::with(input, holds, &settings, "--diff", |tar| tar.compare())?,
        };
    meter.stop();
    let mut out = BufWriter::new(Output::standard()?);
    for (path, difference) in &differences {
        let path = printable(path_of(path));
        match difference {
            Difference::Changed(what) => {
                let words: Vec<_> = what.iter().map(ToString::to_string).collect();
                writeln!(out, "changed {path} ({})", words.join(", "))
            }
            Difference::Missing => writeln!(out, "missing {path}"),
            Difference::New => writeln!(out, "new {path}"),
        }?;
    }
    out.flush()?;
    let status = if differences.is_empty() { Status::Done } else { Status::Failed };
    Ok(status.max(report_entries(outcome, args)))
}
