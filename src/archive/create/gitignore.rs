//! The ignore rules that hold in a directory.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::archive::select::{Dialect, Globs, State, Token, Verdict};
use crate::error::Error;
use crate::platform::dir::Dir;
use crate::platform::meta::slashed;

/// The rules of one directory, which take precedence over those of the directories above it.
pub struct Rules {
    directory: PathBuf,
    globs: Globs,
    /// Where the lines start that hold for anything, and those that hold only for directories.
    for_anything: State,
    for_directories: State,
    verdicts: HashMap<State, Verdict>,
    outer: Option<Arc<Rules>>,
}

impl Rules {
    /// The rules in `dir`, whose absolute path is `path`, on top of `outer`. As in git, outer
    /// rules end at another repository, and none hold within `.git`. A file of rules that cannot be read
    /// is shown to `warn`.
    pub fn enter(
        outer: Option<Arc<Self>>,
        dir: &Dir,
        path: &Path,
        warn: &dyn Fn(Error),
    ) -> Option<Arc<Self>> {
        if path.iter().any(|name| name == ".git") {
            return None;
        }
        let outer = outer.filter(|_| dir.meta(b".git").is_err());
        let exclude = || dir.child(b".git", false)?.child(b"info", false)?.read(b"exclude", true);
        let mut globs = Globs::new(Dialect::Git);
        let mut rules = Self {
            directory: path.into(),
            for_anything: globs.start(),
            for_directories: globs.start(),
            globs,
            verdicts: HashMap::new(),
            outer,
        };
        let mut position = 0;
        for (name, file) in
            [(".git/info/exclude", exclude()), (".gitignore", dir.read(b".gitignore", false))]
        {
            let mut text = Vec::new();
            let read = file.and_then(|mut file| match file.metadata()?.is_file() {
                true => file.read_to_end(&mut text),
                false => Ok(0),
            });
            if let Err(error) = read
                && !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
            {
                warn(Error::from(error).during("its rules are not applied").about(path.join(name)));
            }
            let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
            for line in text.split(|&byte| byte == b'\n') {
                rules.add_line(line, position);
                position += 1;
            }
        }
        if rules.verdicts.is_empty() { rules.outer } else { Some(Arc::new(rules)) }
    }

    /// Like git, this passes over what is no pattern.
    fn add_line(&mut self, line: &[u8], position: usize) {
        let mut line = line.strip_suffix(b"\r").unwrap_or(line);
        while let Some(rest) = line.strip_suffix(b" ")
            && rest.iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 0
        {
            line = rest;
        }
        if line.starts_with(b"#") {
            return;
        }
        let excludes = !line.starts_with(b"!");
        line = line.strip_prefix(b"!").unwrap_or(line);
        let mut start = if line.ends_with(b"/") { self.for_directories } else { self.for_anything };
        line = line.strip_suffix(b"/").unwrap_or(line);
        if !line.contains(&b'/') {
            start = self.globs.glob(start, &[Token::directories()]);
        }
        if let Some(tokens) = Dialect::Git.parse(line.strip_prefix(b"/").unwrap_or(line))
            && !tokens.is_empty()
        {
            let end = self.globs.glob(start, &tokens);
            self.globs.mark_end(end);
            self.verdicts.insert(end, Verdict { position, excludes });
        }
    }

    /// The rules of the directories above the absolute `path`, if it is in a repository.
    pub fn above(path: &Path, warn: &dyn Fn(Error)) -> Option<Arc<Self>> {
        let depth = path.ancestors().position(|dir| dir.join(".git").exists())?;
        let above: Vec<_> = path.ancestors().skip(1).take(depth).collect();
        above.into_iter().rev().fold(None, |outer, path| match Dir::open(path) {
            Ok(dir) => Self::enter(outer, &dir, path, warn),
            Err(_) => outer,
        })
    }

    /// Whether the absolute `path` is ignored.
    pub fn ignores(&self, path: &Path, is_dir: bool) -> bool {
        let mut rules = std::iter::successors(Some(self), |rules| rules.outer.as_deref());
        let verdict = rules.find_map(|rules| rules.verdict(path, is_dir));
        !path.ends_with(".git") && verdict.is_some_and(|verdict| verdict.excludes)
    }

    /// What the last line of this directory that matches `path` says.
    fn verdict(&self, path: &Path, is_dir: bool) -> Option<Verdict> {
        let within = slashed(path.strip_prefix(&self.directory).ok()?);
        let both = [self.for_anything, self.for_directories];
        let mut verdict = None;
        self.globs.scan(if is_dir { &both } else { &both[..1] }, &within, |matches| {
            if matches.is_whole {
                verdict = matches.ends.iter().map(|end| self.verdicts[end]).max();
            }
        });
        verdict
    }
}
