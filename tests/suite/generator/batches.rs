//! The entries of a directory archive, cut into batches.

use fastrand::Rng;

use super::output::{counted, unsigned, varint};
use super::{noise, one_in, pick, spread};

pub struct Batch {
    pub first: usize,
    pub bytes: Vec<u8>,
}

/// What related entries agree in.
#[derive(Clone, Default)]
struct Object {
    kind: u8,
    size: usize,
    start: usize,
    /// For a sparse file, each extent's hole and length.
    extents: Option<Vec<(usize, usize)>>,
    target: Vec<u8>,
    device: [u32; 2],
}

impl Object {
    fn invent(rng: &mut Rng, kind: u8, start: usize) -> Self {
        let mut object = Object { kind, start, ..Object::default() };
        match kind {
            0 if one_in(rng, 3) => {
                let extents: Vec<_> = (0..rng.u8(..6))
                    .map(|_| (spread(rng, 12_000), 1 + spread(rng, 2000)))
                    .collect();
                object.size = extents.iter().map(|(hole, len)| hole + len).sum();
                object.size += spread(rng, 20_000);
                object.extents = Some(extents);
            }
            0 => object.size = spread(rng, 12_000),
            2 => object.target = [pick(rng, &["", "../", "./"]).as_bytes(), &name(rng)].concat(),
            4 | 5 => object.device = [id(rng), id(rng)],
            _ => {}
        }
        object
    }

    fn end(&self) -> usize {
        let stored = |extents: &Vec<(usize, usize)>| extents.iter().map(|extent| extent.1).sum();
        self.start + self.extents.as_ref().map_or(self.size, stored)
    }
}

/// The paths of an archive, from version to version.
#[derive(Default)]
pub struct Tree {
    /// The number of entries in all streams, void ones too.
    pub serial: usize,
    /// The number of entries that are not void.
    pub len: usize,
    /// The paths of all but directories, in earlier versions and in the one in the making.
    old: Vec<Vec<u8>>,
    new: Vec<Vec<u8>>,
}

impl Tree {
    /// The path of a further entry: now and then one of an earlier version, else a new one.
    fn add(&mut self, rng: &mut Rng, directories: &[Vec<u8>], kind: u8) -> Vec<u8> {
        self.serial += 1;
        let path = if !self.old.is_empty() && one_in(rng, 4) {
            self.old.swap_remove(rng.usize(..self.old.len()))
        } else {
            self.len += 1;
            let parent = &directories[rng.usize(..directories.len())];
            [parent, &name(rng), format!("-{}", self.serial).as_bytes()].concat()
        };
        if kind != 1 {
            self.new.push(path.clone());
        }
        path
    }

    /// Returns batches of removals, in no order and maybe of a path that never was.
    pub fn remove_some(&mut self, rng: &mut Rng) -> Vec<Vec<u8>> {
        rng.shuffle(&mut self.old);
        let mut paths = self.old.split_off(rng.usize(..=self.old.len()));
        self.len -= paths.len();
        if one_in(rng, 4) {
            paths.push(name(rng));
        }
        let batches = paths.chunks(pick(rng, &[1, 3, 40])).map(|paths| {
            let mut columns = Columns::default();
            for path in paths {
                columns.add_path(rng, path);
            }
            columns.paths
        });
        batches.collect()
    }

    /// Ends a version.
    pub fn settle(&mut self) {
        self.old.append(&mut self.new);
    }
}

/// Returns the batches of a stream, and the length of its data.
pub fn invent(rng: &mut Rng, tree: &mut Tree) -> (Vec<Batch>, usize) {
    let mut kinds = vec![0, 0, 0, 1, 2, 3, 4, 5];
    kinds.extend((0..spread(rng, 40)).map(|_| pick(rng, &[0, 0, 0, 0, 1, 1, 2])));
    rng.shuffle(&mut kinds);
    let batch_len = pick(rng, &[1, 3, 8, 40]);
    let mut directories = vec![Vec::new()];
    let mut batches: Vec<Columns> = Vec::new();
    let mut end = 0;
    for kind in kinds {
        let start = end + passed_over(rng);
        let object = Object::invent(rng, kind, start);
        let mut relation = 0;
        loop {
            if batches.is_empty() || one_in(rng, batch_len) {
                let first = if relation == 0 { rng.usize(end..=start) } else { start };
                batches.push(Columns { first, end: first, ..Columns::default() });
            }
            let path = tree.add(rng, &directories, kind);
            batches.last_mut().unwrap().add(rng, &path, &object, relation);
            if kind == 1 {
                directories.push([&path[..], b"/"].concat());
            }
            if kind == 1 || !one_in(rng, 3) {
                break;
            }
            relation = if kind == 0 { rng.u8(1..=2) } else { 2 };
        }
        end = object.end();
    }
    (batches.into_iter().map(|columns| columns.finish(rng)).collect(), end + passed_over(rng))
}

fn passed_over(rng: &mut Rng) -> usize {
    if one_in(rng, 6) { spread(rng, 3000) } else { 0 }
}

fn name(rng: &mut Rng) -> Vec<u8> {
    let names: [&[u8]; 7] =
        [b"a", b"a file", b"...", b"caf\xC3\xA9", b"\xFF\xFE", b"\"\\\n", &[b'n'; 120]];
    pick(rng, &names).to_vec()
}

fn id(rng: &mut Rng) -> u32 {
    if one_in(rng, 8) { u32::MAX } else { rng.u32(..) >> rng.u32(..32) }
}

/// A batch in the making, and what its next entry is coded against.
#[derive(Default)]
struct Columns {
    count: u64,
    first: usize,
    paths: Vec<u8>,
    sizes: Vec<u8>,
    details: Vec<u8>,
    path: Vec<u8>,
    time: (i64, i64),
    end: usize,
}

impl Columns {
    fn add_path(&mut self, rng: &mut Rng, path: &[u8]) {
        let common = path.iter().zip(&self.path).take_while(|(x, y)| x == y).count();
        let shared = if rng.bool() { common } else { rng.usize(..=common) };
        varint(rng, &mut self.paths, shared as u64);
        self.paths.extend(&path[shared..]);
        self.paths.push(0);
        self.path = path.to_vec();
    }

    fn add(&mut self, rng: &mut Rng, path: &[u8], object: &Object, relation: u8) {
        self.count += 1;
        self.add_path(rng, path);
        if object.kind == 0 {
            varint(rng, &mut self.sizes, object.size as u64);
        }

        let out = &mut self.details;
        let (new_owner, attributes) = (one_in(rng, 3), one_in(rng, 4));
        let options = u8::from(new_owner) + 2 * u8::from(object.extents.is_some());
        out.push(object.kind + (relation << 3) + (options << 5) + (u8::from(attributes) << 7));
        // The owner keeps access, so that what is extracted can be read and removed.
        let mode = rng.u64(..=0o7777) | if object.kind == 1 { 0o700 } else { 0o600 };
        let seconds = match rng.u8(..12) {
            0 => pick(rng, &[i64::MIN, -1, 0, i64::MAX]),
            _ => rng.i64(-1_000_000_000..4_000_000_000),
        };
        let any = rng.i64(0..1_000_000_000);
        let time = (seconds, pick(rng, &[0, any, 999_999_999]));
        varint(rng, out, mode);
        varint(rng, out, unsigned(time.0.wrapping_sub(self.time.0)));
        varint(rng, out, unsigned(time.1 - self.time.1));
        if relation == 0 {
            varint(rng, out, (object.start - self.end) as u64);
        }
        (self.time, self.end) = (time, object.end());
        if new_owner {
            put_owner(rng, out);
        }
        if object.kind == 2 {
            counted(rng, out, &object.target);
        }
        if object.kind >= 4 {
            for number in object.device {
                varint(rng, out, number.into());
            }
        }
        if let Some(extents) = &object.extents {
            varint(rng, out, extents.len() as u64);
            for &(hole, len) in extents {
                varint(rng, out, hole as u64);
                varint(rng, out, len as u64);
            }
        }
        if attributes {
            put_attributes(rng, out);
        }
    }

    fn finish(self, rng: &mut Rng) -> Batch {
        let mut bytes = Vec::new();
        varint(rng, &mut bytes, self.count);
        varint(rng, &mut bytes, self.first as u64);
        for column in [&self.paths, &self.sizes, &self.details] {
            counted(rng, &mut bytes, column);
        }
        Batch { first: self.first, bytes }
    }
}

fn put_owner(rng: &mut Rng, out: &mut Vec<u8>) {
    let present = !one_in(rng, 4);
    varint(rng, out, present.into());
    if present {
        for number in [id(rng), id(rng)] {
            varint(rng, out, number.into());
        }
        for _ in 0..2 {
            let name: &[u8] = pick(rng, &[b"", b"someone", b"\xFF", &[b'o'; 255]]);
            counted(rng, out, name);
        }
    }
}

fn put_attributes(rng: &mut Rng, out: &mut Vec<u8>) {
    let count = rng.u8(..4);
    varint(rng, out, count.into());
    for i in 0..count {
        let mut name = format!("user.{}", count - i).into_bytes();
        name.resize(pick(rng, &[6, 12, 255]), b'x');
        let value = noise(rng, 200);
        counted(rng, out, &name);
        counted(rng, out, &value);
    }
}
