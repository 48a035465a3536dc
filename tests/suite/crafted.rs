//! Files with right checksums and wrong intentions.

use sarz::internals::bytes::{put_counted, put_varint};
use sarz::internals::codec::payload::{Label, blocks_of, checksum};
use sarz::internals::container::record::{Header, Kind};
use sarz::internals::container::writer::StreamWriter;

use crate::harness::Scratch;

pub const FILE: u8 = 0;
pub const DIRECTORY: u8 = 1;
pub const SYMLINK: u8 = 2;
pub const HARD_LINK: u8 = 2 << 3;

/// A record that stores `bytes` raw.
pub fn stored(kind: Kind, bytes: &[u8]) -> (Header, Vec<u8>) {
    let entry = |block: std::ops::Range<usize>| {
        Label { checksum: checksum(&bytes[block.clone()]), ..Label::default() }.entry(block.len())
    };
    let payload: Vec<u8> =
        blocks_of(0..bytes.len()).flat_map(entry).chain(bytes.iter().copied()).collect();
    (Header { raw_len: bytes.len() as u32, ..Header::new(kind, &payload) }, payload)
}

pub fn stream(archive: bool, records: &[(Header, Vec<u8>)]) -> Vec<u8> {
    let (mut writer, mut out) = (StreamWriter::new(archive), Vec::new());
    records.iter().for_each(|(header, payload)| writer.write(&mut out, *header, payload).unwrap());
    writer.finish(&mut out).map(|()| out).unwrap()
}

/// An archive of entries that are flags, a path, and a size or a link target. The data is "evil"
/// for each file.
pub fn archive(entries: &[(u8, &str, &str)]) -> Vec<u8> {
    let [mut paths, mut sizes, mut rest, mut data, mut batch] = [const { Vec::new() }; 5];
    for &(flags, path, detail) in entries {
        paths.extend([b"\0", path.as_bytes(), b"\0"].concat());
        rest.extend([flags, 0xff, 3, 0, 0]);
        rest.extend((flags & HARD_LINK == 0).then_some(0));
        match flags & 7 {
            FILE => put_varint(&mut sizes, detail.parse().unwrap()),
            SYMLINK => put_counted(&mut rest, detail.as_bytes()),
            _ => {}
        }
        data.extend(if flags == FILE { &b"evil"[..] } else { b"" });
    }
    [entries.len() as u64, 0].into_iter().for_each(|number| put_varint(&mut batch, number));
    [paths, sizes, rest].iter().for_each(|column| put_counted(&mut batch, column));
    let records = [stored(Kind::Entries, &batch), stored(Kind::Chunk, &data)];
    stream(true, &records[..1 + usize::from(!data.is_empty())])
}

#[test]
fn nothing_outside_the_destination_is_touched() {
    let s = Scratch::new();
    s.write("outside/victim", "safe");
    let (before, victim) = (s.tree("outside"), s.path("outside/victim").display().to_string());
    let cases: [(&[_], _); 9] = [
        (&[(FILE, "fine", "4")], 0),
        (&[(FILE, "../outside/victim", "4")], 3),
        (&[(FILE, "a/../../outside/new", "4")], 3),
        (&[(FILE, &victim, "4")], 3),
        (&[(FILE | HARD_LINK, "a", "4"), (DIRECTORY | HARD_LINK, "b", "")], 3),
        (&[(SYMLINK, "l", "../outside"), (FILE, "l/victim", "4")], 1),
        (
            &[
                (SYMLINK, "l", &victim),
                (SYMLINK | HARD_LINK, "h", &victim),
                (FILE, "h", "4"),
                (FILE, "l", "4"),
            ],
            1,
        ),
        (&[(SYMLINK, "l", "../outside"), (DIRECTORY, "l", ""), (DIRECTORY, "l/new", "")], 1),
        (&[(FILE, "same", "4"), (FILE, "same", "4")], 1),
    ];
    for (number, (entries, status)) in cases.into_iter().enumerate() {
        s.pipe(&format!("-d -C x{number}"), &archive(entries)).ends(status, "");
        let forced = s.pipe(&format!("-df -C x{number}"), &archive(entries));
        assert!(forced.0.status.code().is_some_and(|code| code <= status), "{}", forced.stderr());
        assert_eq!(s.tree("outside"), before, "case {number}");
    }
}

#[test]
fn impossible_claims_are_refused_in_little_memory() {
    let s = Scratch::new();
    let (header, payload) = stored(Kind::Chunk, b"data");
    let end = |position, chunks, raw_offset| {
        Header { position, raw_len: chunks, raw_offset, ..Header::new(Kind::End, &[]) }.to_bytes()
    };
    let files = [
        stream(false, &[(Header { raw_len: u32::MAX, ..header }, payload.clone())]),
        stream(false, &[(Header { raw_len: 256 << 20, ..header }, payload.clone())]),
        stream(
            false,
            &[(Header { raw_len: 256 << 20, stored_len: 200 << 20, ..header }, payload.clone())],
        ),
        stream(
            false,
            &[(
                Header { raw_len: 256 << 20, ..Header::new(Kind::Chunk, &[0; 9000]) },
                vec![0; 9000],
            )],
        ),
        [&[1; 480][..], &end(480, 1, 1 << 60)].concat(),
        end(0, u32::MAX, 1 << 40).to_vec(),
        archive(&[(FILE, "huge", "1000000000000")]),
        archive(&[(FILE, "huger", "9000000000000000000")]),
        archive(&[(FILE, &"n".repeat(70_000), "4")]),
    ];
    for (number, bytes) in files.iter().enumerate() {
        s.write("f.sarz", bytes);
        for args in ["-t", "-d -C x"] {
            let run = s.shell(&format!("ulimit -v 64000; sarz {args} f.sarz"));
            assert_eq!(run.0.status.code(), Some(3), "file {number}, {args}: {}", run.stderr());
        }
    }
    assert!(s.names("x").is_empty());
}

#[test]
fn newer_files_are_told_from_damaged_ones_and_skippable_records_pass() {
    let s = Scratch::new();
    let note = (Header::new(Kind::Skippable(200), b"note"), b"note".to_vec());
    let packed = stream(false, &[note.clone(), stored(Kind::Chunk, b"data"), note]);
    s.write("f.sarz", &packed);
    assert_eq!([s.run("-dc f.sarz").ok(), s.run("-dc f.sarz --range 0-").ok()], [b"data"; 2]);
    for (at, value, what) in
        [(4, 4, "format version 4"), (5, 99, "record type 99"), (6, 9, "codec 9"), (7, 4, "a flag")]
    {
        let mut bytes = packed.clone();
        bytes[at] = value;
        s.pipe("-t", &bytes).ends(3, "damaged");
        let check = checksum(&bytes[..44]) | 1 << 31;
        bytes[44..48].copy_from_slice(&check.to_le_bytes());
        s.pipe("-t", &bytes).ends(3, &format!("made by a newer sarz: {what}"));
    }
}

#[test]
fn a_newer_filter_is_not_taken_for_damage() {
    let s = Scratch::new();
    let (header, mut payload) = stored(Kind::Chunk, b"data");
    payload[7] = 127;
    let header = Header { raw_len: header.raw_len, ..Header::new(Kind::Chunk, &payload) };
    s.write("f.sarz", stream(false, &[(header, payload)]));
    for flags in ["-t", "-dc --range 0+2", "-dc --salvage"] {
        s.run(&format!("{flags} f.sarz")).ends(3, "made by a newer sarz: filter 127");
    }
}
