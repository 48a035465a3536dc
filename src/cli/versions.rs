//! `-l --versions`.

use std::io::{BufWriter, Write};
use std::path::Path;

use serde_json::{Map, json};

use super::failure::{Outcome, Status};
use super::flags::Args;
use super::input::{Input, display_name};
use super::list;
use super::output::Output;
use crate::platform::meta::bytes_of;
use crate::platform::process::local_time;
use crate::text::{printable, size};
use crate::{Progress, Reader};

/// Lists the versions of one input.
pub fn list(args: &Args, path: &Path, input: &Input) -> Outcome {
    let versions = Reader::new(input.spooled()?, &args.options(&Progress::new()))?.versions()?;
    let seconds = |version: &crate::Version| {
        Some(version.time?.duration_since(std::time::UNIX_EPOCH).ok()?.as_secs() as i64)
    };
    let mut out = BufWriter::new(Output::standard()?);
    if args.out.json {
        let mut object = Map::new();
        list::insert_text(&mut object, "file", bytes_of(path));
        let each = |version: &crate::Version| json!({"number": version.number, "time": seconds(version), "entries": version.entries, "bytes_added": version.bytes_added});
        object.insert("versions".into(), versions.iter().map(each).collect());
        writeln!(out, "{}", serde_json::Value::from(object))?;
    } else {
        if args.inputs.len() > 1 || args.recursive {
            writeln!(out, "{}:", printable(display_name(path)))?;
        }
        writeln!(out, "version  {:<16} {:>10} {:>12}", "time", "entries", "added")?;
        for version in &versions {
            let time = seconds(version).and_then(local_time).unwrap_or_else(|| "-".into());
            writeln!(
                out,
                "{:>7}  {time:<16} {:>10} {:>12}",
                version.number,
                version.entries,
                size(version.bytes_added)
            )?;
        }
    }
    out.flush()?;
    Ok(Status::Done)
}
