//! What users run into: each test is a report of a kind of fault, or of a habit from other tools.

mod costs;
mod diff;
mod durability;
mod habits;
mod library;
mod losses;
mod obstacles;
mod patterns;
mod permissions;
mod recursive;
mod spared;
mod tar_attributes;
mod tar_flags;
mod tar_formats;
mod tar_hostile;
mod tar_input;
mod tar_oddities;
mod tar_output;
mod terminal;

use std::os::unix::fs::MetadataExt;

use crate::harness::Scratch;

/// A scratch directory with these files, each of which holds its own path.
fn with_files(paths: &str) -> Scratch {
    let s = Scratch::new();
    paths.split_whitespace().for_each(|path| s.write(path, path));
    s
}

impl Scratch {
    fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into()
    }

    fn has(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    fn mode(&self, name: &str) -> u32 {
        self.meta(name).mode() & 0o7777
    }

    /// The lines that a script prints, sorted and joined by spaces.
    #[track_caller]
    fn sorted(&self, script: &str) -> String {
        let text = self.shell(script).text();
        let mut lines: Vec<_> = text.lines().collect();
        lines.sort_unstable();
        lines.join(" ")
    }

    /// All but the directories below `directory`.
    #[track_caller]
    fn files(&self, directory: &str) -> String {
        self.sorted(&format!("find {directory} ! -type d -printf '%P\\n'"))
    }

    /// All but the directories that sarz stores when given `args`.
    #[track_caller]
    fn stored(&self, args: &str) -> String {
        self.sorted(&format!("sarz -1c {args} | sarz -l | sed '/\\/$/d'"))
    }
}

/// A tar member whose name is written as it is. `detail` is a link's target, or else the contents.
fn member(kind: char, name: &str, detail: impl AsRef<[u8]>) -> Vec<u8> {
    let detail = detail.as_ref();
    let (target, contents) =
        if "12".contains(kind) { (detail, &[][..]) } else { (&[][..], detail) };
    let mut bytes = header(kind, name, target, contents.len() as u64);
    bytes.extend(contents);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

/// A tar header that claims `size` bytes.
fn header(kind: char, name: &str, target: &[u8], size: u64) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.as_old_mut().linkname[..target.len()].copy_from_slice(target);
    header.as_old_mut().linkflag = [kind as u8];
    header.set_mode(0o755);
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(1_000_000_000);
    header.set_size(size);
    header.set_cksum();
    header.as_bytes().to_vec()
}

/// A pax header, of kind `x` or `g`.
fn pax(kind: char, records: &[(&str, &str)]) -> Vec<u8> {
    let record = |(key, value): &(&str, &str)| {
        let rest = format!(" {key}={value}\n");
        let len = (rest.len()..).find(|len| len.to_string().len() + rest.len() == *len).unwrap();
        format!("{len}{rest}")
    };
    member(kind, "pax", records.iter().map(record).collect::<String>())
}

/// A tar of these members.
fn tar_of(members: &[Vec<u8>]) -> Vec<u8> {
    [members.concat(), vec![0; 1024]].concat()
}
