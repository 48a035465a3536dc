//! `--repack`.

use super::compress;
use super::target::{Target, no_entries};
use crate::archive;
use crate::archive::versions::increment::advise_repacking;
use crate::archive::versions::salvage::repack_salvaging;
use crate::cli::files::metadata::MetadataFrom;
use crate::cli::files::output::Durable;
use crate::cli::flags::Work;
use crate::cli::ui::Exit;
use crate::container::{PARITY_ID, Table};
use crate::io::At;
use crate::open::Content;

/// Writes one input anew.
pub fn run(target: &Target, last: Option<u64>, salvage: bool) -> Exit {
    let Target { session, path, input, opened } = target;
    session.begin(if opened.content == Content::Data {
        Work::REPACK_FILE
    } else {
        Work::REPACK_TREE
    });
    match opened.content {
        Content::Data if session.picks_entries() => return Err(no_entries()),
        Content::Data | Content::Archive => {}
        Content::Foreign if salvage && opened.seems_sarz() => {}
        _ => return Err(opened.foreign().into()),
    }
    if input.is_encrypted && !session.encrypts() {
        session
            .warn("the new file is not encrypted; --recipient or --passphrase would see to that");
    }
    let source = opened.inner()?;
    let has_parity =
        |table: Table<_>| table.streams.iter().any(|stream| stream.end.stream_id == PARITY_ID);
    if session.envelope.parity.is_none() && Table::open(&source, None).is_ok_and(has_parity) {
        session.warn("the new file has no parity; --parity would see to that");
    }
    let mut output = compress::open_output(session, None, true, &[input.meta])?;
    let meter = session.meter(path, None, output.is_terminal());
    let settings = session.settings(&meter.progress)?;

    let is_damaged = || {
        crate::archive::read::sequential::verify(
            At(&source, 0),
            &session.options(&Default::default()),
        )
        .is_err()
    };
    let mut salvaged = None;
    let mut outcome = Default::default();
    if salvage && is_damaged() {
        salvaged = Some(repack_salvaging(&source, &mut output, last, &settings)?);
    } else {
        outcome =
            archive::repack(&source, &mut output, last, &settings).map_err(advise_repacking)?;
    }
    output.finish(
        MetadataFrom::Fresh { public: input.is_public() && session.versions.base.is_empty() },
        Durable::Now,
    )?;
    meter.finish(true);
    Ok(match salvaged {
        Some(salvaged) => super::extract::report_salvage(session, path, salvaged),
        None => session.report(outcome),
    })
}
