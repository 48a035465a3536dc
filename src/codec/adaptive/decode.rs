//! Decodes the blocks of an adaptive chunk, in order.

use super::mixed::{Around, Mixed, Pace};
use super::model::{self, Distance, LiteralContext, Model, PHASES, Shape};
use crate::entropy::bits::BitReader;
use crate::entropy::range::RangeDecoder;
use crate::error::{Error, Result, require};
use crate::parse::RepOffsets;
use crate::platform::append::Tail;
use crate::platform::cpu::Cpu;
use crate::util::{Fields, array};

/// The decoder of one chunk.
pub struct BlockDecoder {
    model: Box<Model>,
    /// Made for the first block that needs it.
    mixed: Option<Box<Mixed>>,
}

impl Default for BlockDecoder {
    fn default() -> Self {
        Self { model: Model::new(), mixed: None }
    }
}

impl BlockDecoder {
    /// Decodes `payload` to the next `len` bytes of `out`.
    pub fn decode(&mut self, cpu: Cpu, payload: &[u8], len: usize, out: &mut Tail) -> Result<()> {
        let (history, out) = out.split(len);
        let mut input = Fields(payload);
        let shape = input.byte()?;
        let literals = match (Pace::from_byte(shape), Shape::from_byte(shape)) {
            (Some(pace), _) => {
                Literals::Mixed(self.mixed.get_or_insert_with(bytemuck::zeroed_box), pace)
            }
            (_, Some(shape)) => Literals::Shaped(shape),
            _ => return Err(Error::damaged("a block has impossible literal contexts")),
        };
        cpu.run(
            #[inline(always)]
            || decode(&mut self.model, literals, input, history, out),
        )
    }
}

/// How the literals of a block are coded.
enum Literals<'a> {
    Shaped(Shape),
    Mixed(&'a mut Mixed, Pace),
}

#[inline(always)]
fn decode(
    model: &mut Model,
    mut literals: Literals,
    mut input: Fields,
    history: &[u8],
    out: &mut [u8],
) -> Result<()> {
    let coder = &mut RangeDecoder::new(input.counted()?);
    let mut middles = BitReader::new(input.0);
    let (mut at, mut state, mut recent) = (0, 0, RepOffsets::default());
    let before = |out: &[u8], at: usize, distance: usize| match at.checked_sub(distance) {
        Some(source) => out[source],
        None => history[history.len() + at - distance],
    };
    while at < out.len() {
        let literal = match &mut literals {
            Literals::Mixed(mixed, pace) => {
                let expected = if at > 0 { before(out, at, recent.0[0] as usize) } else { 0 };
                let around = Around::new(&out[..at], expected, state);
                let is_match = mixed.code_is_match(coder, *pace, around, false);
                if is_match { None } else { Some(mixed.code_literal(coder, *pace, around, 0)) }
            }
            Literals::Shaped(_) if model.code_is_match(coder, state, at % PHASES, false) => None,
            Literals::Shaped(shape) => {
                let index = shape.index(at.checked_sub(1).map_or(0, |last| out[last]), at);
                let expected = (state & 3 != 0).then(|| before(out, at, recent.0[0] as usize));
                Some(model.code_literal(coder, LiteralContext { index, expected }, 0))
            }
        };
        if let Some(byte) = literal {
            out[at] = byte;
            (at, state) = (at + 1, model::after_literal(state));
            continue;
        }
        let kind = model.code_kind(coder, state, 0);
        let len =
            model.lengths[usize::from(kind == RepOffsets::NEW_OFFSET)].code(coder, at % PHASES, 0);
        let distance = if let Some(&distance) = recent.0.get(kind) {
            distance
        } else {
            let mut distance = model.code_distance(coder, len, Distance::default());
            require(distance.slot < Distance::SLOTS, "a distance slot is too large")?;
            distance.middle = middles.take(distance.bit_count().saturating_sub(4));
            distance.value()
        };
        recent.promote(kind, distance);
        let (len, distance) = (len as usize, distance as usize);
        require(distance <= history.len() + at, "a match starts before its member")?;
        require(len <= out.len() - at, "a block decodes to more than its size")?;
        let padded = len.next_multiple_of(16);
        if distance >= at + padded && at + padded <= out.len() {
            let source = &history[history.len() + at - distance..];
            for done in (0..len).step_by(16) {
                out[at + done..][..16].copy_from_slice(array::<16>(source, done));
            }
        } else if (16..=at).contains(&distance) && at + padded <= out.len() {
            for to in (at..at + len).step_by(16) {
                let piece: [u8; 16] = *array(out, to - distance);
                out[to..to + 16].copy_from_slice(&piece);
            }
        } else {
            for to in at..at + len {
                out[to] = before(out, to, distance);
            }
        }
        (at, state) = (at + len, model::after_match(state, kind));
    }
    require(middles.bytes_used() == input.0.len(), "a block's raw bits have the wrong size")?;
    coder.finish()
}
