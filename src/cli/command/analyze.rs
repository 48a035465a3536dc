//! Shows where the bits of a compression go.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde_json::{Value, json};

use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::flags::Work;
use crate::cli::session::Session;
use crate::cli::ui::{Exit, Status, display_name, insert_text};
use crate::codec::Codec;
use crate::error::text::{printable, size};
use crate::io::Inspected;
use crate::platform::meta::bytes_of;
use crate::runtime::Progress;
use crate::stream::{Encoder, encoder};
use crate::write::{Analysis, ChunkAnalysis};

const BAR: usize = 40;

/// Analyzes one input.
pub fn run(session: &Session, path: &Path) -> Exit {
    let input = Input::open(&session.located(path))?;
    session.begin(Work::ANALYZE);
    let mut meter = session.meter(path, None, false);
    let options = session.options(&meter.progress);
    // What stops only the comparison, such as a limit, leaves the account itself of use.
    let other_options = session.options(&Progress::new()).long(!options.long);
    let mut other = Encoder::new(io::sink(), &other_options).ok();
    let copy = |bytes: &[u8]| _ = other.take_if(|other| other.write_all(bytes).is_err());
    let data = Inspected(input.slices(&session.parts.range, &options.progress)?, copy);
    let analysis = encoder::analyze(data, &options)?;
    let other_size =
        other.and_then(|other| other.finish().ok()).map(|_| other_options.progress.stored());
    let stored = meter.progress.stored();
    let saving =
        other_size.map(|other| if options.long { [other, stored] } else { [stored, other] });
    meter.stop();
    let (out, totals) =
        (&mut BufWriter::new(Output::standard()?), [meter.progress.raw(), meter.progress.stored()]);
    if session.out.json {
        writeln!(out, "{}", to_json(path, totals, &analysis, saving))?;
    } else {
        draw(out, display_name(path), totals, &analysis)?;
        if let Some([without, with]) = saving {
            let (verb, saved) =
                (if options.long { "saves" } else { "would save" }, without.saturating_sub(with));
            writeln!(
                out,
                "\n--long {verb} {} ({:.1}%): {} in place of {}",
                size(saved),
                100.0 * saved as f64 / without as f64,
                size(with),
                size(without)
            )?;
        }
    }
    out.flush()?;
    Ok(Status::Done)
}

/// For each part: its name, the bytes of input that it stands for, and its bits of output.
fn parts(stored: u64, Analysis { report, chunks, .. }: &Analysis) -> [(&'static str, u64, u64); 5] {
    let sorted = || chunks.iter().filter(|chunk| chunk.codec == Codec::Bwt.name());
    let sorted_bits = sorted().map(|chunk| 8 * chunk.stored).sum();
    let coded = report.literal_bits + report.length_bits + report.offset_bits + sorted_bits;
    [
        ("literals", report.literal_bytes, report.literal_bits),
        ("lengths", report.match_bytes, report.length_bits),
        ("offsets", 0, report.offset_bits),
        ("sorted", sorted().map(|chunk| chunk.size).sum(), sorted_bits),
        ("headers", 0, (8 * stored).saturating_sub(coded)),
    ]
}

fn filter_names(chunk: &ChunkAnalysis) -> Vec<String> {
    chunk.filters.iter().map(ToString::to_string).collect()
}

/// The classes from the first to the last that is used: least value, greatest value, count.
fn classes(counts: &[u64; 32]) -> Vec<(u64, u64, u64)> {
    let used =
        counts.iter().position(|&count| count > 0).zip(counts.iter().rposition(|&count| count > 0));
    used.into_iter()
        .flat_map(|(first, last)| first..=last)
        .map(|log| (1 << log, (2 << log) - 1, counts[log]))
        .collect()
}

fn to_json(
    path: &Path,
    [raw, stored]: [u64; 2],
    analysis: &Analysis,
    saving: Option<[u64; 2]>,
) -> Value {
    let histogram = |counts| -> Value {
        classes(counts)
            .into_iter()
            .map(|(min, max, count)| json!({"min": min, "max": max, "count": count}))
            .collect()
    };
    let describe = |offset: &mut u64, chunk: &ChunkAnalysis| {
        let start = std::mem::replace(offset, *offset + chunk.size);
        Some(
            json!({"offset": start, "size": chunk.size, "compressed_size": chunk.stored, "codec": chunk.codec, "filters": filter_names(chunk)}),
        )
    };
    let mut object = serde_json::Map::new();
    insert_text(&mut object, "file", bytes_of(path));
    object.extend(
        parts(stored, analysis)
            .map(|(name, bytes, bits)| (name.into(), json!({"bytes": bytes, "bits": bits}))),
    );
    let rest = [
        ("size", json!(raw)),
        ("compressed_size", json!(stored)),
        ("chunks", analysis.chunks.iter().scan(0, describe).collect()),
        ("length_histogram", histogram(&analysis.report.lengths)),
        ("offset_histogram", histogram(&analysis.report.offsets)),
    ];
    object.extend(rest.map(|(key, value)| (key.into(), value)));
    object.extend(saving.map(|[without, with]| {
        ("long".into(), json!({"compressed_size": with, "saved": without.saturating_sub(with)}))
    }));
    object.into()
}

fn draw(
    out: &mut impl Write,
    name: &Path,
    [raw, stored]: [u64; 2],
    analysis: &Analysis,
) -> io::Result<()> {
    let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
    let (ratio, bits_per_byte) =
        (raw as f64 / stored as f64, 8.0 * stored as f64 / raw.max(1) as f64);
    writeln!(
        out,
        "{}: {} -> {}, ratio {ratio:.3}, {bits_per_byte:.3} bits a byte\n",
        printable(name),
        size(raw),
        size(stored)
    )?;
    writeln!(out, "{:<10} {:>14} {:>7} {:>14} {:>7}", "", "input bytes", "", "output bits", "")?;
    for (part, bytes, bits) in
        parts(stored, analysis).into_iter().filter(|&(part, _, bits)| bits > 0 || part != "sorted")
    {
        writeln!(
            out,
            "{part:<10} {bytes:>14} {:>6.1}% {bits:>14} {:>6.1}%",
            percent(bytes, raw),
            percent(bits, 8 * stored)
        )?;
    }
    writeln!(out, "\n{:<14} {:>11} {:>8}  {:<9} filters", "chunks", "size", "ratio", "codec")?;
    let mut first = 0;
    for run in analysis.chunks.chunk_by(|a, b| (a.codec, &a.filters) == (b.codec, &b.filters)) {
        let (raw, stored) = run
            .iter()
            .fold((0, 0), |(raw, stored), chunk| (raw + chunk.size, stored + chunk.stored));
        let numbers = if run.len() > 1 {
            format!("{first}-{}", first + run.len() - 1)
        } else {
            first.to_string()
        };
        let (codec, filters) = (run[0].codec, filter_names(&run[0]).join(", "));
        writeln!(
            out,
            "{numbers:<14} {:>11} {:>8.3}  {codec:<9} {filters}",
            size(raw),
            raw as f64 / stored as f64
        )?;
        first += run.len();
    }
    for (title, counts) in
        [("match lengths", &analysis.report.lengths), ("match offsets", &analysis.report.offsets)]
    {
        let (total, tallest) = (counts.iter().sum(), counts.iter().copied().max().unwrap_or(0));
        if total > 0 {
            writeln!(out, "\n{title}")?;
        }
        for (min, max, count) in classes(counts) {
            let bar = "#".repeat((count * BAR as u64).div_ceil(tallest) as usize);
            writeln!(
                out,
                "{:>19} {count:>10} {:>5.1}% {bar}",
                format!("{min}-{max}"),
                percent(count, total)
            )?;
        }
    }
    Ok(())
}
