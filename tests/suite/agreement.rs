//! The product and the second decoder, on the encoder's files and on the generator's.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, UNIX_EPOCH};

use sarz::archive::{Archive, EntryKind, Settings};
use sarz::internals::codec::payload::checksum;
use sarz::internals::container::record::{HEADER_LEN, Header};
use sarz::internals::container::writer::StreamWriter;
use sarz::{Codec, Decoder, Options, Reader};

use crate::data::{self, Rng};
use crate::levels::decode_on_every_cpu;
use crate::{generator, reference};

#[test]
fn the_second_decoder_reads_what_the_encoder_writes() {
    let data =
        [data::code(270_000, 1), data::samples(270_000, 1), data::mixed(200_000, 1)].concat();
    let levels = [1, 3, 6, 8].map(|level| Options::new().level(level));
    for options in levels
        .into_iter()
        .chain([Codec::Adaptive, Codec::Bwt].map(|codec| Options::new().codec(codec)))
    {
        let packed = sarz::compress(&data, &options.chunk_size(600_000)).unwrap();
        assert!(reference::decode(&packed).unwrap().data == data);
    }
}

#[test]
fn all_readers_agree_on_generated_streams() {
    let options = Options::new().threads(2);
    for seed in (0..300).chain(generator::FORMAT_3_FROM..generator::FORMAT_3_FROM + 80) {
        let (packed, data) = generator::stream(seed);
        let (mut streamed, mut ranged, from) =
            (Vec::new(), Vec::new(), Rng::new(seed).below(data.len()));
        Decoder::new(&packed[..], &options).read_to_end(&mut streamed).unwrap();
        Reader::new(&packed, &options).unwrap().copy_range(from as u64.., &mut ranged).unwrap();
        assert!(streamed == data && ranged == data[from..], "seed {seed}");
        assert!(
            decode_on_every_cpu(&packed).unwrap() == data
                && reference::decode(&packed).unwrap().data == data,
            "seed {seed}"
        );
    }
}

/// Both decoders find the same entries and contents in an archive.
#[track_caller]
pub fn assert_same_entries(packed: &[u8]) {
    use EntryKind::*;
    sarz::verify(packed, &Options::new()).unwrap();
    let (archive, mut theirs) = (
        Archive::new(packed, &Settings::default()).unwrap(),
        reference::decode(packed).unwrap().entries,
    );
    let mut ours = archive.entries().unwrap();
    ours.sort_by_key(|entry| entry.path().as_os_str().as_bytes().to_vec());
    theirs.sort_by_key(|entry| entry.path.clone());
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(theirs) {
        let mut contents = Vec::new();
        archive.open(ours).read_to_end(&mut contents).unwrap();
        let whole = Duration::from_secs(theirs.time.0.unsigned_abs());
        let seconds = if theirs.time.0 < 0 {
            UNIX_EPOCH.checked_sub(whole)
        } else {
            UNIX_EPOCH.checked_add(whole)
        };
        assert_eq!(
            seconds.map(|time| time + Duration::from_nanos(theirs.time.1.into())),
            Some(ours.modified())
        );
        assert_eq!(ours.hard_link_to().is_some(), theirs.relation == 2);
        let as_theirs = reference::Entry {
            path: ours.path().as_os_str().as_bytes().into(),
            kind: [File, Directory, Symlink, Fifo, CharDevice, BlockDevice]
                .iter()
                .position(|&kind| kind == ours.kind())
                .unwrap() as u8,
            mode: ours.mode(),
            owner: ours
                .owner()
                .map(|owner| (owner.uid(), owner.gid(), owner.user().into(), owner.group().into())),
            target: ours
                .link_target()
                .map_or(Vec::new(), |target| target.as_os_str().as_bytes().into()),
            device: ours.device().unwrap_or_default(),
            xattrs: ours.xattrs().map(|(name, value)| (name.into(), value.into())).collect(),
            contents,
            ..theirs.clone()
        };
        assert_eq!(as_theirs, theirs);
    }
}

#[test]
fn both_decoders_agree_on_generated_archives() {
    for seed in 0..100 {
        let packed = generator::archive(seed);
        assert_same_entries(&packed);
        sarz::archive::write_tar(&packed[..], std::io::sink(), &Settings::default()).unwrap();
    }
}

/// With the record's checksums made right again, a changed byte reaches the codec itself.
#[test]
fn all_decoders_agree_on_mutated_chunks() {
    let mut rng = Rng::new(1);
    for (codec, rounds) in [(Codec::Fast, 1500), (Codec::Adaptive, 150), (Codec::Bwt, 50)] {
        for data in [
            data::text(9000, 1),
            data::dna(9000, 1),
            data::samples(3000, 1),
            data::periodic(9000, 9),
        ] {
            let packed = sarz::compress(&data, &Options::new().level(7).codec(codec)).unwrap();
            let header = Header::parse(packed.first_chunk().unwrap()).unwrap();
            for _ in 0..rounds {
                let mut payload = packed[HEADER_LEN..packed.len() - HEADER_LEN].to_vec();
                let at = if rng.below(2) == 0 {
                    rng.below(payload.len())
                } else {
                    rng.skewed(payload.len())
                };
                payload[at] ^= 1 + rng.skewed(255) as u8;
                let (mut writer, mut mutant) = (StreamWriter::new(false), Vec::new());
                writer
                    .write(
                        &mut mutant,
                        Header { payload_check: checksum(&payload), ..header },
                        &payload,
                    )
                    .unwrap();
                writer.finish(&mut mutant).unwrap();
                let ours = decode_on_every_cpu(&mutant);
                assert!(ours.as_ref().is_none_or(|ours| *ours == data), "{codec:?} at {at}");
                assert_eq!(ours.is_some(), reference::decode(&mutant).is_ok(), "{codec:?} at {at}");
            }
        }
    }
}

/// Names of one file may lie in different batches, with other files' contents between them.
#[test]
fn generated_archives_give_the_same_files_as_a_tar_and_from_a_pipe() {
    for seed in [1, 22, 58, 75, 83, 107, 156, 167] {
        let (packed, mut tar) = (generator::archive(seed), Vec::new());
        sarz::archive::write_tar(&packed[..], &mut tar, &Settings::default()).unwrap();
        let (entries, mut links) = (reference::decode(&packed).unwrap().entries, 0);
        for member in tar::Archive::new(&tar[..]).entries().unwrap() {
            let (mut member, mut contents) = (member.unwrap(), Vec::new());
            member.read_to_end(&mut contents).unwrap();
            links += usize::from(member.header().entry_type().is_hard_link());
            let entry = entries.iter().find(|entry| entry.path == *member.path_bytes());
            if let Some(entry) = entry.filter(|_| member.header().entry_type().is_file()) {
                assert!(entry.contents == contents, "seed {seed}");
            }
        }
        assert_eq!(
            links,
            entries.iter().filter(|entry| entry.relation == 2).count(),
            "seed {seed}"
        );
    }
}
