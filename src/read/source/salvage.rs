//! Recovers what is intact from a damaged file.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::config::Options;
use crate::container::{
    Bases, Extent, Found, HEADER_LEN, Kind, MAX_OFFSET, Span, Summary, Tolerant, marks, no_base,
    pick_version, read_payload, scan,
};
use crate::error::{Error, ErrorKind, Result, require};
use crate::io::{At, ReadAt, read_fully};
use crate::read::context::{ChunkRecord, DecodeContext};
use crate::read::engine::member::Member;
use crate::read::engine::ordered::OrderedDecoder;
use crate::read::item::{EntryBatch, Expect, Item, Shown, decode_map};
use crate::util::EVERYTHING;

/// What could not be recovered from a damaged file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// Whether the file had any damage, even if no data is lost.
    pub damaged: bool,
    /// The parts of the data that are lost, in order.
    pub ranges: Vec<Range<u64>>,
    /// Offsets at which a stream breaks off, with an unknown amount lost. Whatever follows such a
    /// place may have moved forward.
    pub cuts: Vec<u64>,
}

enum Step {
    /// A batch, with the number of its stream and where the data of that starts.
    Entries(Found, usize, u64),
    /// The chunks of a member that starts at this offset, and whether it is only a source.
    Member(u64, Vec<Found>, bool),
    Map(Found, Bases),
    /// The unique bytes before a stream's first map.
    Unmapped(Extent),
}

/// What a scan has found of a stream, beside its data.
pub struct FoundStream {
    /// Whether it builds on the streams before it.
    pub is_dependent: bool,
    /// Where its data starts.
    pub data_start: u64,
    /// When it was made, if it is a version and its summary is left.
    pub time: Option<i64>,
    /// One intact copy of each batch of entries.
    pub entries: Vec<Found>,
    /// The intact records of removals.
    pub removals: Vec<Found>,
}

/// A source of what a scan of the file finds.
pub struct SalvageSource<'a, S> {
    source: Tolerant<&'a S>,
    context: Arc<DecodeContext>,
    steps: VecDeque<Step>,
    /// The bytes of data that the file is known to have had.
    pub len: u64,
    unique_len: u64,
    /// Damage seen so far; the reader adds the ranges.
    pub losses: Losses,
    /// Whether some directory entries are lost in both their copies.
    pub nameless: bool,
    /// Whether a version may have lost some of its removals.
    pub lacks_removals: bool,
    /// Whether the first stream is a directory archive.
    pub archive: bool,
    /// Whether a version builds on others, so that any unique bytes may be referred to.
    has_versions: bool,
    /// The streams so far.
    pub streams: Vec<FoundStream>,
    /// The marks that any record has.
    pub marks: u8,
    /// For each stream, which paths no later one replaces.
    pub shown: Vec<Shown>,
}

impl<'a, S: ReadAt> SalvageSource<'a, S> {
    /// Scans `source`. Fails if no record of a sarz file is left in it.
    pub fn scan(source: &'a S, context: &Arc<DecodeContext>) -> Result<Self> {
        let source = Tolerant::new(source);
        let mut streams = scan::streams(&source)?;
        if source.bad_sector_count() > 0 {
            // A record may have been read before another part of its sector failed.
            streams = scan::streams(&source)?;
        }
        let builds = |stream: &Vec<Found>| stream[0].header.has(marks::DEPENDENT);
        if streams
            .first()
            .is_some_and(|first| builds(first) && first[0].at == first[0].header.position)
        {
            return Err(no_base());
        } else if let Some(number) = context.version {
            let starts =
                (1..streams.len()).filter(|&index| builds(&streams[index])).chain([streams.len()]);
            streams.truncate(pick_version(
                &starts.map(|count| (count, 0)).collect::<Vec<_>>(),
                number,
            )?);
        }
        let has_versions = streams.iter().any(builds);
        let Some(archive) = streams.first().map(|stream| stream[0].header.archive) else {
            return Err(Error::new(
                ErrorKind::Foreign,
                "not a sarz file, or nothing of one is left",
            ));
        };
        let damaged =
            streams.iter().flatten().any(|found| !found.intact) || !scan::is_well_formed(&source)?;
        let (context, losses) = (Arc::clone(context), Losses { damaged, ..Losses::default() });
        let mut intact = Self {
            source,
            context,
            steps: VecDeque::new(),
            len: 0,
            unique_len: 0,
            losses,
            nameless: false,
            lacks_removals: false,
            has_versions,
            streams: Vec::new(),
            marks: 0,
            shown: Vec::new(),
            archive,
        };
        for stream in streams {
            if archive { Expect::Archive } else { Expect::Plain }
                .check(stream[0].header.archive)?;
            intact.add(&stream)?;
        }
        Ok(intact)
    }

    fn add(&mut self, stream: &[Found]) -> Result<()> {
        let builds = stream[0].header.has(marks::DEPENDENT);
        if builds && !self.archive {
            self.steps.retain(|step| matches!(step, Step::Member(..)));
            (self.len, self.losses.cuts) = (0, Vec::new());
        }
        let (base, of_kind) = (self.len, |kinds: &'static [Kind]| {
            stream.iter().filter(|found| kinds.contains(&found.header.kind))
        });
        let batches = of_kind(&[Kind::Entries, Kind::Catalog]);
        let numbers =
            batches.clone().map(|found| u64::from(found.header.place) + 1).max().unwrap_or(0);
        let batches: BTreeMap<_, _> = batches
            .filter(|found| found.intact)
            .map(|found| (found.header.place, *found))
            .collect();
        self.nameless |= self.archive && (batches.len() as u64) < numbers;
        self.steps
            .extend(batches.values().map(|found| Step::Entries(*found, self.streams.len(), base)));
        self.lacks_removals |= builds && self.archive && may_lack_removals(stream);
        self.streams.push(FoundStream {
            is_dependent: builds,
            data_start: base,
            time: None,
            entries: batches.into_values().collect(),
            removals: of_kind(&[Kind::Removals]).filter(|found| found.intact).copied().collect(),
        });
        self.marks |= stream[stream.len() - 1].header.marks;

        let (last, bases) = (
            stream[stream.len() - 1].header,
            Bases {
                data: base,
                unique: self.unique_len,
                floor: if builds { 0 } else { self.unique_len },
            },
        );
        let (is_linked, mut reached, mut member, mut len) =
            (last.has(marks::LINKED) || self.has_versions, 0, None, 0);
        // Extents follow the members that they take from.
        let mut extents = None;
        for found in of_kind(&[Kind::Chunk, Kind::Map, Kind::Summary]) {
            let (header, payload) =
                (found.header, || read_payload(&self.source, found.at, &found.header));
            let (start, end) = (
                header.raw_offset.saturating_sub(header.place.into()),
                header.raw_offset + u64::from(header.raw_len),
            );
            match (header.kind, self.steps.back_mut()) {
                (Kind::Map | Kind::Summary, _) if !found.intact => {}
                (Kind::Summary, _) => {
                    let summary = Summary::parse(&payload()?);
                    len = len.max(summary.data_len);
                    if let Some(stream) = self.streams.last_mut() {
                        stream.time = header.has(marks::VERSIONED).then_some(summary.lineage.time);
                    }
                }
                (Kind::Map, _) => {
                    let Some(span) = Span::parse(&payload()?).ok().filter(|span| span.start >= len)
                    else {
                        continue;
                    };
                    self.steps.extend(extents.replace(Step::Map(*found, bases)));
                    (len, member) = (span.end(), None);
                }
                _ if header.raw_offset < reached => {}
                (_, step) => {
                    let is_unmapped =
                        is_linked && !header.has(marks::MAPPED) && header.raw_offset >= len;
                    match step {
                        Some(Step::Member(_, chunks, _)) if member == Some(start) => {
                            chunks.push(*found)
                        }
                        _ if start < reached => continue,
                        _ => self.steps.push_back(Step::Member(
                            if is_linked { bases.unique } else { base } + start,
                            vec![*found],
                            is_linked,
                        )),
                    }
                    if is_unmapped {
                        extents = Some(Step::Unmapped(Extent {
                            at: base,
                            len: end,
                            from: Some(bases.unique),
                        }));
                    }
                    (reached, member) = (end, Some(start));
                    len = if header.has(marks::MAPPED) { len } else { len.max(end) };
                }
            }
        }
        self.steps.extend(extents);
        // No record can yield more than a block for each table entry that it has room for.
        require(last.raw_offset >> 15 <= last.position, "a header claims impossible sizes")?;
        self.unique_len += reached.max(last.raw_offset);
        self.len = base.saturating_add(len.max(reached).max(last.raw_offset));
        require(self.len < MAX_OFFSET, "a header claims impossible sizes")?;
        let lacks_length = last.has(marks::MAPPED)
            && !of_kind(&[Kind::Summary]).any(|found| found.intact)
            && !of_kind(&[Kind::Map]).next_back().is_some_and(|map| map.intact);
        if lacks_length
            || matches!(last.kind, Kind::Chunk | Kind::Entries | Kind::Map | Kind::Skippable(_))
        {
            self.losses.cuts.push(self.len);
        }
        Ok(())
    }

    /// The batch in an intact record, unless it is malformed.
    pub fn decode(
        &self,
        Found { at, header, .. }: &Found,
        base: u64,
    ) -> Result<Option<EntryBatch>> {
        Ok(EntryBatch::decode(
            header,
            &read_payload(&self.source, *at, header)?,
            base,
            &self.context,
        )
        .ok())
    }

    fn read(&mut self, step: Step) -> Result<Option<Item>> {
        match step {
            Step::Entries(found, stream, base) => {
                let batch = self
                    .decode(&found, base)?
                    .map(|batch| EntryBatch { shown: self.shown.get(stream).cloned(), ..batch });
                self.nameless |= batch.is_none();
                Ok(batch.map(Item::Entries))
            }
            Step::Unmapped(extent) => Ok(Some(Item::Extents(vec![extent]))),
            Step::Map(Found { at, header, .. }, bases) => {
                let map = decode_map(
                    &header,
                    &read_payload(&self.source, at, &header)?,
                    bases,
                    &self.context,
                );
                Ok(map.ok().map(|(_, extents)| Item::Extents(extents)))
            }
            Step::Member(start, found, is_source) => {
                let load = |Found { at, header, .. }| {
                    let home = self.context.stored.clone();
                    let mut chunk = ChunkRecord { header, at, payload: home.take(), home };
                    let payload = chunk.payload.reuse(header.stored_len as usize)?;
                    let count = read_fully(&mut At(&self.source, at + HEADER_LEN as u64), payload)?;
                    // The table stays whole, so that every block is accounted for.
                    let kept = count.max(crate::codec::payload::table_len(header.raw_len as usize));
                    payload[count..kept].fill(0);
                    chunk.payload.truncate(kept);
                    Ok(Arc::new(chunk))
                };
                let chunks = found.into_iter().map(load).collect::<Result<_>>()?;
                let member = Member { start, chunks, wanted: EVERYTHING, salvaging: true };
                Ok(Some(if is_source { Item::Source(member) } else { Item::Member(member) }))
            }
        }
    }
}

impl<S: ReadAt> Iterator for SalvageSource<'_, S> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        loop {
            let step = self.steps.pop_front()?;
            if let Some(item) = self.read(step).transpose() {
                return Some(item);
            }
        }
    }
}

/// Whether anything is missing or damaged between the data of `stream` and its summary.
fn may_lack_removals(stream: &[Found]) -> bool {
    let is_late = |found: &Found| {
        matches!(found.header.kind, Kind::MapIndex | Kind::Summary | Kind::Index | Kind::End)
    };
    let is_early =
        |found: &Found| matches!(found.header.kind, Kind::Chunk | Kind::Map | Kind::Entries);
    let mut reached = 0;
    for found in stream {
        let header = found.header;
        if !is_early(found) && header.position != reached
            || header.kind == Kind::Removals && !found.intact
        {
            return true;
        } else if is_late(found) {
            return false;
        }
        reached = header.position + header.record_len();
    }
    true
}

/// Writes all that is intact of a damaged sarz file to `out`, at its own offsets and with zeros for
/// what is lost, and says what that is. For a directory archive, see [`crate::archive::salvage`].
///
/// ```
/// let options = sarz::Options::new().member_size(1000);
/// let mut packed = sarz::compress(&[7; 3000], &options)?;
/// packed[0] ^= 1;
/// let mut out = Vec::new();
/// let losses = sarz::salvage(&packed, &mut out, &options)?;
/// assert_eq!(losses.ranges, [0..1000]);
/// assert_eq!(out[1000..], [7; 2000]);
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn salvage(source: impl ReadAt, mut out: impl Write, options: &Options) -> Result<Losses> {
    let context = DecodeContext::new(options);
    let intact = SalvageSource::scan(&source, &context)?;
    Expect::Plain.check(intact.archive)?;
    options.output_limit().spend(intact.len)?;
    // Lost data is written as zeros, so a false claim must not be believed.
    let believed =
        options.max_output.unwrap_or(source.size()?.saturating_mul(1 << 15).max(64 << 20));
    let mut zeros = 0;
    let (len, mut losses, mut reached) = (intact.len, intact.losses.clone(), 0);
    let mut write = |offset: u64, bytes: &[u8]| {
        if offset > reached {
            zeros += offset - reached;
            if zeros > believed {
                let lost = crate::error::text::size(zeros);
                let message = format_args!(
                    "it claims {lost} of lost data, far more than is left of it; a limit on output that allows so much overrides this"
                );
                return Err(Error::damaged(message).remedied_by(None));
            }
            losses.ranges.push(reached..offset);
            io::copy(&mut io::repeat(0).take(offset - reached), &mut out)?;
        }
        reached = offset + bytes.len() as u64;
        Ok(out.write_all(bytes)?)
    };
    OrderedDecoder::new(intact, &context, options).for_each(&mut write)?;
    write(len, &[])?;
    losses.damaged |= !losses.ranges.is_empty();
    Ok(losses)
}
