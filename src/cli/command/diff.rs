//! `--diff`: what differs between an archive and the disk.

use std::io::{BufWriter, Write};
use std::path::Path;

use crate::archive::read::sequential;
use crate::archive::{Archive, Difference};
use crate::cli::files::input::{Content, Input};
use crate::cli::files::output::Output;
use crate::cli::flags::{Args, Work};
use crate::cli::tar;
use crate::cli::ui::failure::{Exit, Failure, Status, report_entries};
use crate::cli::ui::progress::Meter;
use crate::platform::meta::{bytes_of, path_of};
use crate::util::text::printable;

/// Compares one input.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    if args.versions.at.len() == 2 && content != Content::Archive {
        return Err(Failure::refusal(
            "only a directory archive has versions that --diff can compare",
        ));
    }
    args.begin(if args.versions.at.len() == 2 { Work::DIFF_VERSIONS } else { Work::DIFF_DISK });
    let mut meter = Meter::start(args, path, input.size(), false);
    let mut settings = args.settings(&meter.progress)?;
    settings.own_files.push(input.meta.identity);
    let (differences, outcome) = match (
        content,
        input.seekable().filter(|_| !args.parts.path.is_empty()).or(input.indexed()),
    ) {
        (Content::Archive, Some(source)) if args.versions.at.len() == 2 => {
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
        (Content::Archive, Some(file)) => {
            Archive::new(file, &settings)?.select(&settings).compare()?
        }
        (Content::Archive, None) => sequential::compare(input.stream(), &settings)?,
        _ => tar::with(input, content, &settings, "--diff", |tar| tar.compare())?,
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
