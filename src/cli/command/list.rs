//! Listings, for people and for scripts.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Once;

use serde_json::{Map, Value, json};

use super::restore::{no_entries, no_index};
use crate::archive::{Archive, Entry, EntryKind};
use crate::cli::files::input::{Content, Input, display_name};
use crate::cli::files::output::Output;
use crate::cli::flags::{Args, Work};
use crate::cli::ui::failure::{Exit, Failure, Status, report_entries};
use crate::io::source::{ReadAt, Shared};
use crate::platform::meta::{bytes_of, path_of};
use crate::platform::process::local_time;
use crate::runtime::progress::Progress;
use crate::stream::reader::Reader;
use crate::util::text::{printable, size};

/// Whether the listing of an input that `content` this comes from its index and catalog alone.
pub fn needs_no_data(args: &Args, content: Content) -> bool {
    match content {
        // A file that was stored again is compared with its earlier contents.
        Content::Archive => !super::versions::follows_paths(args),
        // With -x, the data is read as a tar.
        Content::Data => !args.extract,
        Content::Gzip | Content::Tar | Content::Foreign => false,
    }
}

/// Lists one input.
pub fn run(args: &Args, path: &Path, input: &Input, content: Content) -> Exit {
    if args.versions.listed {
        return super::versions::list(args, path, input, content);
    }
    let settings = args.settings(&Progress::new())?;
    let out = &mut BufWriter::with_capacity(64 << 10, Output::standard()?);
    if content != Content::Archive && (args.extract || content == Content::Gzip) {
        args.begin(Work::LIST_ENTRIES);
        let listed = crate::cli::tar::with(input, content, &settings, "-lx", |tar| tar.entries());
        let is_plain = |failure: &Failure| {
            failure.error.kind() == crate::error::ErrorKind::Foreign && !args.extract
        };
        let (entries, outcome) =
            listed.map_err(|failure| if is_plain(&failure) { no_index("-l") } else { failure })?;
        if args.out.json {
            let size = entries.iter().map(Entry::size).sum();
            write_json(
                out,
                path,
                [size, input.size().unwrap_or(settings.options.progress.stored())],
                None,
                Some(&entries),
            )?;
        } else {
            write_entries(out, args, &entries)?;
        }
        out.flush()?;
        return Ok(report_entries(outcome, args));
    }
    let source = input.spooled()?;
    let reader = Reader::new(&source, &settings.options).map_err(|error| {
        if error.kind() == crate::error::ErrorKind::Foreign {
            input.foreign()
        } else {
            error.into()
        }
    })?;
    if content != Content::Archive && !reader.is_archive() && args.picks_entries() {
        return Err(no_entries());
    }
    let has_entries = reader.is_archive() || !args.parts.path.is_empty();
    args.begin(if has_entries { Work::LIST_ENTRIES } else { Work::LIST_FILE });
    let (entries, warning) = if has_entries {
        let (entries, warning) = Archive::new(&source, &settings)?.select(&settings).listing()?;
        (Some(entries), warning)
    } else {
        (None, None)
    };
    match &entries {
        _ if args.out.json => write_json(
            out,
            path,
            [reader.len(), source.size()?],
            Some(&reader),
            entries.as_deref(),
        )?,
        Some(entries) => write_entries(out, args, entries)?,
        None => {
            static HEADING: Once = Once::new();
            let mut heading = args.out.verbose;
            HEADING.call_once(|| heading = true);
            write_summary(out, display_name(path), source.size()?, &reader, heading)?;
            if args.out.verbose {
                write_chunks(out, &reader)?;
            }
        }
    }
    out.flush()?;
    if let Some(warning) = warning {
        args.warn(warning);
    }
    // The process may be about to end, and freeing a million paths takes time.
    if args.inputs.len() <= 1 && !args.recursive {
        std::mem::forget(entries);
    }
    Ok(Status::Done)
}

fn write_entries(out: &mut BufWriter<Output>, args: &Args, entries: &[Entry]) -> io::Result<()> {
    if !args.out.verbose {
        return entries
            .iter()
            .try_for_each(|entry| write_name(out, entry).and_then(|()| out.write_all(b"\n")));
    }
    write_details(out, entries, args.trees.numeric_owner)?;
    if out.get_ref().is_terminal() {
        let files = entries.iter().filter(|entry| entry.kind() == EntryKind::File);
        let bytes = files
            .clone()
            .filter(|file| file.hard_link_to().is_none())
            .fold(0, |sum, file| file.size().saturating_add(sum));
        writeln!(
            out,
            "total: {} entries, {} files, {}",
            entries.len(),
            files.count(),
            size(bytes)
        )?;
    }
    Ok(())
}

fn ratio(raw: u64, stored: u64) -> f64 {
    raw as f64 / stored as f64
}

fn write_summary(
    out: &mut impl Write,
    name: &Path,
    stored: u64,
    reader: &Reader<&Shared>,
    heading: bool,
) -> io::Result<()> {
    if heading {
        writeln!(out, "{:>8} {:>12} {:>12} {:>8}  name", "chunks", "compressed", "size", "ratio")?;
    }
    let (chunks, raw) = (reader.chunk_count(), reader.len());
    writeln!(
        out,
        "{chunks:>8} {:>12} {:>12} {:>8.3}  {}",
        size(stored),
        size(raw),
        ratio(raw, stored),
        printable(name)
    )
}

/// Shows each chunk to `visit`, with its number, that of its member, and its codec.
fn for_each_chunk(
    reader: &Reader<&Shared>,
    mut visit: impl FnMut([u64; 2], crate::stream::reader::Chunk, &str) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut members = 0;
    for number in 0..reader.chunk_count() {
        let chunk = reader.chunk(number)?;
        members += u64::from(chunk.member_start == chunk.range.start || number == 0);
        visit([number, members - 1], chunk, reader.codec(number)?.name())?;
    }
    Ok(())
}

fn write_chunks(out: &mut impl Write, reader: &Reader<&Shared>) -> Result<(), Failure> {
    writeln!(
        out,
        "\n{:>8} {:>8} {:>15} {:>12} {:>12} {:>8}  codec",
        "chunk", "member", "offset", "size", "compressed", "ratio"
    )?;
    for_each_chunk(reader, |[number, member], chunk, codec| {
        let (offset, raw, stored) = (
            chunk.range.start,
            chunk.range.end - chunk.range.start,
            chunk.stored.end - chunk.stored.start,
        );
        writeln!(
            out,
            "{number:>8} {member:>8} {offset:>15} {raw:>12} {stored:>12} {:>8.3}  {codec}",
            ratio(raw, stored)
        )
    })
}

fn write_name(out: &mut impl Write, entry: &Entry) -> io::Result<()> {
    let bytes = entry.spelled().0;
    let plain = bytes
        .iter()
        .fold(true, |plain, &byte| plain & (b' '..=b'~').contains(&byte) & (byte != b'\\'));
    if plain { out.write_all(bytes) } else { out.write_all(printable(entry.path()).as_bytes()) }?;
    out.write_all(if entry.kind() == EntryKind::Directory { b"/" } else { b"" })
}

/// The letter that `ls` shows for a kind, and the word that JSON has.
fn kind_names(kind: EntryKind) -> (char, &'static str) {
    [
        ('-', "file"),
        ('d', "directory"),
        ('l', "symlink"),
        ('p', "fifo"),
        ('c', "char-device"),
        ('b', "block-device"),
    ][kind as usize]
}

fn mode_text(entry: &Entry) -> String {
    let mut text = String::from(entry.hard_link_to().map_or(kind_names(entry.kind()).0, |_| 'h'));
    for (shift, special, letters) in
        [(6, 0o4000, b"-xSs"), (3, 0o2000, b"-xSs"), (0, 0o1000, b"-xTt")]
    {
        let bits = entry.mode() >> shift;
        text.extend(
            [(4, 'r'), (2, 'w')].map(|(bit, letter)| if bits & bit != 0 { letter } else { '-' }),
        );
        text.push(letters[bits as usize % 2 + 2 * usize::from(entry.mode() & special != 0)].into());
    }
    text
}

fn write_details(out: &mut impl Write, entries: &[Entry], numeric: bool) -> io::Result<()> {
    let mut width = 18;
    for entry in entries {
        let name = |name: &[u8], id: u32| {
            if name.is_empty() || numeric { id.to_string() } else { printable(path_of(name)) }
        };
        let owner = entry.owner().map_or("-/-".into(), |owner| {
            format!("{}/{}", name(owner.user(), owner.uid()), name(owner.group(), owner.gid()))
        });
        let size = entry
            .device()
            .map_or(entry.size().to_string(), |(major, minor)| format!("{major},{minor}"));
        let seconds = entry.unix_time().0;
        let time = local_time(seconds).unwrap_or_else(|| seconds.to_string());
        width = width.max(owner.len() + size.len());
        write!(out, "{} {owner} {size:>1$} {time} ", mode_text(entry), width - owner.len())?;
        write_name(out, entry)?;
        match (entry.hard_link_to(), entry.link_target()) {
            (Some(first), _) => writeln!(out, " link to {}", printable(first))?,
            (_, Some(target)) => writeln!(out, " -> {}", printable(target))?,
            _ => writeln!(out)?,
        }
    }
    Ok(())
}

/// Adds `bytes` as text and, if that is lossy, in hexadecimal under `KEY_hex` as well.
pub fn insert_text(object: &mut Map<String, Value>, key: &str, bytes: &[u8]) {
    object.insert(key.into(), String::from_utf8_lossy(bytes).into());
    if std::str::from_utf8(bytes).is_err() {
        object.insert(
            format!("{key}_hex"),
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into(),
        );
    }
}

fn entry_json(entry: &Entry) -> Value {
    let (seconds, nanoseconds) = entry.unix_time();
    let mut object = Map::new();
    let (path, target, first_name) = entry.spelled();
    insert_text(&mut object, "path", path);
    let mut fields = vec![
        ("type", json!(kind_names(entry.kind()).1)),
        ("size", json!(entry.size())),
        ("mode", json!(entry.mode())),
    ];
    fields.extend([("mtime", json!(seconds)), ("mtime_nsec", json!(nanoseconds))]);
    fields.extend(entry.device().map(|(major, minor)| ("device", json!([major, minor]))));
    if let Some(owner) = entry.owner() {
        fields.extend([("uid", json!(owner.uid())), ("gid", json!(owner.gid()))]);
        insert_text(&mut object, "user", owner.user());
        insert_text(&mut object, "group", owner.group());
    }
    for (key, path) in [("target", target), ("hard_link_to", first_name)] {
        path.into_iter().for_each(|path| insert_text(&mut object, key, path));
    }
    object.extend(fields.into_iter().map(|(key, value)| (key.to_owned(), value)));
    object.into()
}

/// The arrays may be huge, so they are written an element at a time.
fn write_json(
    out: &mut impl Write,
    name: &Path,
    [raw, stored]: [u64; 2],
    reader: Option<&Reader<&Shared>>,
    entries: Option<&[Entry]>,
) -> Result<(), Failure> {
    let mut head = Map::new();
    insert_text(&mut head, "file", bytes_of(name));
    head.insert("type".into(), if entries.is_some() { "archive" } else { "stream" }.into());
    head.insert("size".into(), raw.into());
    head.insert("compressed_size".into(), stored.into());
    head.insert("ratio".into(), ratio(raw, stored).into());
    let head = Value::from(head).to_string();
    write!(out, "{},\"chunks\":[", &head[..head.len() - 1])?;
    let mut write_chunk = |[number, member]: [u64; 2],
                           crate::stream::reader::Chunk { range, stored, .. },
                           codec: &str| {
        let chunk = json!({
            "offset": range.start,
            "size": range.end - range.start,
            "compressed_offset": stored.start,
            "compressed_size": stored.end - stored.start,
            "member": member,
            "codec": codec,
        });
        write!(out, "{}{chunk}", if number > 0 { "," } else { "" })
    };
    reader.iter().try_for_each(|reader| for_each_chunk(reader, &mut write_chunk))?;
    if let Some(entries) = entries {
        write!(out, "],\"entries\":[")?;
        for (index, entry) in entries.iter().enumerate() {
            write!(out, "{}{}", if index > 0 { "," } else { "" }, entry_json(entry))?;
        }
    }
    Ok(writeln!(out, "]}}")?)
}
