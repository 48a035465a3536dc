//! The filter for sound, pixels and measurements: each number less its prediction, in planes.
//!
//! A *frame* has one sample of each channel. A sample is predicted from those before it in its channel,
//! and each further channel also from the error in the channel before, as colours and the sides of a
//! stereo signal move together. Unlike a delta of bytes, this carries from one byte to the next, so it
//! must know where numbers start and which of their bytes is the highest.

/// How samples lie in a block, and how they are predicted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The bytes in a sample.
    size: u8,
    channels: u8,
    is_big_endian: bool,
    /// Whether the last two samples are extended as a line, in place of repeating the last.
    is_linear: bool,
    /// The bytes before the first frame.
    skip: u8,
}

/// Every layout that the format has a number for.
pub static LAYOUTS: [Layout; 77] = {
    // The size, the channels, and how many byte orders and predictions go with them.
    let shapes = [
        [1, 3, 1, 1],
        [1, 4, 1, 1],
        [2, 1, 2, 2],
        [2, 2, 2, 2],
        [2, 3, 2, 1],
        [3, 1, 1, 2],
        [3, 2, 1, 2],
        [4, 1, 2, 2],
    ];
    let mut all =
        [Layout { size: 0, channels: 0, is_big_endian: false, is_linear: false, skip: 0 }; _];
    let (mut shape, mut count) = (0, 0);
    while shape < shapes.len() {
        let [size, channels, orders, predictions] = shapes[shape];
        let (frame_len, mut variant) = (size * channels, 0);
        while variant < frame_len * orders * predictions {
            let is_big_endian = variant / frame_len % orders == 1;
            let is_linear = variant / frame_len / orders == 1;
            let skip = variant % frame_len;
            all[count] = Layout { size, channels, is_big_endian, is_linear, skip };
            (variant, count) = (variant + 1, count + 1);
        }
        shape += 1;
    }
    all
};

/// Calls the instance of `function` for the size and the channels of `layout`.
macro_rules! for_shape {
    ($layout:expr, $function:ident $arguments:tt) => {
        match ($layout.size, $layout.channels) {
            (1, 3) => $function::<1, 3> $arguments,
            (1, _) => $function::<1, 4> $arguments,
            (2, 1) => $function::<2, 1> $arguments,
            (2, 2) => $function::<2, 2> $arguments,
            (2, _) => $function::<2, 3> $arguments,
            (3, 1) => $function::<3, 1> $arguments,
            (3, _) => $function::<3, 2> $arguments,
            _ => $function::<4, 1> $arguments,
        }
    };
}

impl Layout {
    /// The bytes in a frame, and so the number of planes.
    pub fn frame_len(self) -> usize {
        usize::from(self.size * self.channels)
    }

    /// Where the whole frames lie in a block of `len` bytes. The other bytes stay as they are.
    fn frames(self, len: usize) -> std::ops::Range<usize> {
        let start = usize::from(self.skip).min(len);
        start..len - (len - start) % self.frame_len()
    }

    /// Writes the planes of the errors in `samples` to `planes`, which is as long.
    pub fn split(self, samples: &[u8], planes: &mut [u8]) {
        let frames = self.frames(samples.len());
        planes.copy_from_slice(samples);
        let (samples, planes) = (&samples[frames.clone()], &mut planes[frames]);
        for_shape!(self, split(self, samples, planes));
    }

    /// Undoes [`Self::split`].
    pub fn join(self, planes: &[u8], samples: &mut [u8]) {
        let frames = self.frames(planes.len());
        samples[..frames.start].copy_from_slice(&planes[..frames.start]);
        samples[frames.end..].copy_from_slice(&planes[frames.end..]);
        let (planes, samples) = (&planes[frames.clone()], &mut samples[frames]);
        for_shape!(self, join(self, planes, samples));
    }

    /// The significant bits of all the errors in `samples`: a quick measure of how well it predicts.
    pub fn error_bits(self, samples: &[u8]) -> u32 {
        let samples = &samples[self.frames(samples.len())];
        for_shape!(self, error_bits(self, samples))
    }
}

impl std::fmt::Display for Layout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "samples{}x{}", self.size, self.channels)
    }
}

/// One channel's past. Numbers are kept in the high bits of a word, so that they wrap by themselves.
#[derive(Clone, Copy, Default)]
struct Predictor {
    last: u64,
    slope: u64,
}

impl Predictor {
    #[inline(always)]
    fn next(self) -> u64 {
        self.last.wrapping_add(self.slope)
    }

    #[inline(always)]
    fn learn(&mut self, sample: u64, is_linear: bool) {
        self.slope = sample.wrapping_sub(self.last) & u64::from(is_linear).wrapping_neg();
        self.last = sample;
    }
}

/// Shows `visit` each frame's number, each channel, and its error with the sign in the lowest bit.
#[inline(always)]
fn for_errors<const SIZE: usize, const CHANNELS: usize>(
    layout: Layout,
    samples: &[u8],
    mut visit: impl FnMut(usize, usize, u64),
) {
    let (mut predictors, unused) = ([Predictor::default(); CHANNELS], 64 - 8 * SIZE);
    let frames = samples.as_chunks::<SIZE>().0.as_chunks::<CHANNELS>().0;
    for (index, frame) in frames.iter().enumerate() {
        let mut before = 0;
        for channel in 0..CHANNELS {
            let mut word = [0; 8];
            word[..SIZE].copy_from_slice(&frame[channel]);
            let sample = match layout.is_big_endian {
                true => u64::from_be_bytes(word),
                false => u64::from_le_bytes(word) << unused,
            };
            let error = sample.wrapping_sub(predictors[channel].next());
            predictors[channel].learn(sample, layout.is_linear);
            let rest = error.wrapping_sub(std::mem::replace(&mut before, error));
            visit(index, channel, (rest << 1 ^ (rest as i64 >> 63) as u64) >> unused);
        }
    }
}

fn split<const SIZE: usize, const CHANNELS: usize>(layout: Layout, samples: &[u8], out: &mut [u8]) {
    let count = samples.len() / (SIZE * CHANNELS);
    for_errors::<SIZE, CHANNELS>(layout, samples, |index, channel, error| {
        for byte in 0..SIZE {
            out[(channel * SIZE + byte) * count + index] = (error >> (8 * byte)) as u8;
        }
    });
}

fn error_bits<const SIZE: usize, const CHANNELS: usize>(layout: Layout, samples: &[u8]) -> u32 {
    let mut bits = 0;
    for_errors::<SIZE, CHANNELS>(layout, samples, |_, _, error| bits += 64 - error.leading_zeros());
    bits
}

fn join<const SIZE: usize, const CHANNELS: usize>(layout: Layout, planes: &[u8], out: &mut [u8]) {
    let frames = out.as_chunks_mut::<SIZE>().0.as_chunks_mut::<CHANNELS>().0;
    let count = frames.len();
    let planes: [[&[u8]; SIZE]; CHANNELS] = std::array::from_fn(|channel| {
        std::array::from_fn(|byte| &planes[(channel * SIZE + byte) * count..][..count])
    });
    let (mut predictors, unused) = ([Predictor::default(); CHANNELS], 64 - 8 * SIZE);
    for index in 0..count {
        let mut error = 0u64;
        for channel in 0..CHANNELS {
            let mut folded = 0;
            for (byte, plane) in planes[channel].iter().enumerate() {
                folded |= u64::from(plane[index]) << (8 * byte);
            }
            error = error.wrapping_add((folded >> 1 ^ (folded & 1).wrapping_neg()) << unused);
            let sample = predictors[channel].next().wrapping_add(error);
            predictors[channel].learn(sample, layout.is_linear);
            let word = match layout.is_big_endian {
                true => sample.to_be_bytes(),
                false => (sample >> unused).to_le_bytes(),
            };
            frames[index][channel].copy_from_slice(&word[..SIZE]);
        }
    }
}
