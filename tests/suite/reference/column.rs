//! The model of the bwt codec's column.

use std::collections::VecDeque;

use super::Result;
use super::entropy::PrefixCode;
use super::range::Decisions;

/// The bytes of a stretch, for a text of `n` bytes.
pub fn stretch(n: usize) -> usize {
    n.div_ceil(64).max(65_536).next_multiple_of(128) + 64
}

/// The arrays of weights. Each is flattened to an index below 2^16.
#[derive(Clone, Copy)]
enum Array {
    R1,
    R2,
    R3,
    R4,
    R5,
    W,
    V,
    B1,
    B2,
    B3,
    B4,
    B5,
    B6,
    B7,
}

/// The chance for each sum of weights, from the least.
pub fn squash_table() -> [i32; 2048] {
    let mut squash = [0; 2048];
    let mut against = 1u64 << 32;
    for k in 0..1024 {
        let c = ((against << 16) / ((1 << 32) + against)).max(2) as i32;
        squash[1023 - k] = c;
        squash[1024 + k] = 65_536 - c;
        against = (against * 64_830) >> 16;
    }
    squash
}

struct Mixer<'a> {
    source: &'a mut dyn Decisions,
    squash: [i32; 2048],
    weights: Vec<i32>,
}

impl<'a> Mixer<'a> {
    fn new(source: &'a mut dyn Decisions) -> Self {
        let squash = squash_table();
        Mixer { source, squash, weights: vec![0; (Array::B7 as usize + 1) << 16] }
    }

    /// Makes a decision by some weights, each given as its array, index and rate.
    fn decide(&mut self, by: &[(Array, usize, u32)]) -> Result<usize> {
        let mut sum = 0i32;
        for &(array, index, _) in by {
            sum = sum.wrapping_add(self.weights[((array as usize) << 16) + index]);
        }
        let p = self.squash[((sum >> 10).clamp(-1024, 1023) + 1024) as usize];
        let b = self.source.decode(p)?;
        for &(array, index, rate) in by {
            let w = &mut self.weights[((array as usize) << 16) + index];
            *w = w.wrapping_add((65_536 * b as i32 - p + (1 << (rate - 1))) >> rate);
        }
        Ok(b)
    }
}

fn note(h: &mut u32, b: usize) {
    *h = (*h << 1) + b as u32;
}

fn low(h: u32, k: u32) -> usize {
    (h % (1 << k)) as usize
}

fn ones(h: u32) -> usize {
    h.count_ones() as usize
}

fn class(r: usize) -> usize {
    let r = r.min(64);
    if r < 8 { r } else { (2 * r.ilog2() as usize + (r >> (r.ilog2() - 1))) % 16 }
}

fn hint(code: &PrefixCode, x: usize, path: usize) -> usize {
    let depth = path.ilog2() as usize;
    // The word's first `depth + 1` bits, with zeros after its end.
    let start = (code.words[x] << (depth + 1)) >> code.lengths[x];
    if start >> 1 == path - (1 << depth) { 1 + (start & 1) } else { 0 }
}

struct Model<'a> {
    mixer: Mixer<'a>,
    recent: [usize; 4],
    spelled: VecDeque<usize>,
    repeats: u32,
    returns: u32,
    last_run: [usize; 256],
    byte_history: [u32; 256],
    node_history: [u32; 256],
    first_history: Vec<[u32; 256]>,
    /// The paths of the code's inner nodes, sorted. A node's number is its place here.
    nodes: Vec<usize>,
}

pub fn decode(source: &mut dyn Decisions, code: &PrefixCode, n: usize) -> Result<Vec<u8>> {
    let mut nodes = Vec::new();
    for (word, len) in code.words.into_iter().zip(code.lengths) {
        nodes.extend((1..=len).map(|cut| ((1 << len) + word) >> cut));
    }
    nodes.sort_unstable();
    nodes.dedup();
    let mut model = Model {
        mixer: Mixer::new(source),
        recent: [0, 1, 2, 3],
        spelled: VecDeque::from([0; 32]),
        repeats: 0,
        returns: 0,
        last_run: [0; 256],
        byte_history: [0; 256],
        node_history: [0; 256],
        first_history: vec![[0; 256]; 256],
        nodes,
    };
    let mut column = Vec::new();
    while column.len() < n {
        let run = model.run(n - column.len())?;
        column.resize(column.len() + run, model.recent[0] as u8);
        if column.len() < n {
            column.push(model.spell(code, run)?);
        }
    }
    Ok(column)
}

impl Model<'_> {
    fn run(&mut self, lacking: usize) -> Result<usize> {
        let [f, s, ..] = self.recent;
        let share = self.spelled.iter().filter(|&&x| x == f).count();
        let mut run = 0;
        while run < 64 && run < lacking {
            let c = class(run);
            let b = self.mixer.decide(&[
                (Array::R1, low(self.byte_history[f], 10) * 4 + c.min(3), 7),
                (Array::R2, (low(self.returns, 2) * 16 + self.last_run[f]) * 16 + c, 7),
                (Array::R3, (share * 16 + c) * 9 + ones(self.repeats) / 4, 7),
                (Array::R4, f * 256 + s, 6),
                (Array::R5, f, 4),
            ])?;
            note(&mut self.byte_history[f], b);
            note(&mut self.repeats, b);
            if b == 0 {
                break;
            }
            run += 1;
        }
        if run == 64 {
            let mut width = 0;
            while width < 28 && self.mixer.decide(&[(Array::W, width, 4)])? == 1 {
                width += 1;
            }
            let mut v = 1;
            for shift in (0..width).rev() {
                v = 2 * v + self.mixer.decide(&[(Array::V, width * 28 + shift, 5)])?;
            }
            run += v - 1;
            must!(run <= lacking);
        }
        self.last_run[f] = class(run);
        Ok(run)
    }

    fn spell(&mut self, code: &PrefixCode, run: usize) -> Result<u8> {
        let [f, s, third, fourth] = self.recent;
        let mut path = 1;
        let x = loop {
            if let Some(x) = code.leaf(path) {
                break usize::from(x);
            }
            let node = self.nodes.partition_point(|&other| other < path);
            let (h, g) = (self.node_history[node], self.first_history[f][node]);
            let hints = self.recent.iter().fold(0, |all, &x| 3 * all + hint(code, x, path));
            let b = self.mixer.decide(&[
                (Array::B1, low(h, 12) * 3 + hint(code, f, path), 7),
                (Array::B2, low(g, 8) * 8 + low(h, 3), 7),
                (Array::B3, (low(self.returns, 4) * 4 + run.min(3)) * 81 + hints, 7),
                (Array::B4, ones(h) * 17 + ones(low(g, 16) as u32), 7),
                (Array::B5, node, 5),
                (Array::B6, f * 256 + node, 5),
                (Array::B7, s * 256 + node, 5),
            ])?;
            note(&mut self.node_history[node], b);
            note(&mut self.first_history[f][node], b);
            path = 2 * path + b;
        };
        self.spelled.pop_front();
        self.spelled.push_back(x);
        note(&mut self.returns, usize::from(x == s));
        self.recent = [
            x,
            f,
            if x == s { third } else { s },
            if x == s || x == third { fourth } else { third },
        ];
        Ok(x as u8)
    }
}
