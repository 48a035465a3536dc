//! Runs the real binary in a scratch directory.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The contents of each file below `name`, by path.
    pub fn files(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let (mut found, mut pending) = (BTreeMap::new(), vec![(self.path(name), String::new())]);
        while let Some((dir, above)) = pending.pop() {
            for entry in fs::read_dir(dir).unwrap().map(Result::unwrap) {
                let (name, kind) = (
                    above.clone() + &entry.file_name().to_string_lossy(),
                    entry.file_type().unwrap(),
                );
                if kind.is_dir() {
                    pending.push((entry.path(), name + "/"));
                } else if kind.is_file() {
                    found.insert(name, fs::read(entry.path()).unwrap());
                }
            }
        }
        found
    }

    /// sarz with these arguments, which are split at spaces.
    pub fn command(&self, args: &str) -> Command {
        let runner = std::env::var("SARZ_RUNNER").unwrap_or_default();
        let mut words = runner
            .split_whitespace()
            .chain([env!("CARGO_BIN_EXE_sarz")])
            .chain(args.split_whitespace());
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path()).env_remove("SOURCE_DATE_EPOCH");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn output(&self, args: &str, input: &[u8]) -> Output {
        let mut child = self.command(args).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // A command that fails or has what it needs stops reading.
            scope.spawn(move || _ = stdin.write_all(input));
            child.wait_with_output().unwrap()
        })
    }

    /// Asserts success with `input` on a pipe, and returns the standard output.
    #[track_caller]
    pub fn pipe(&self, args: &str, input: &[u8]) -> Vec<u8> {
        let output = self.output(args, input);
        assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    #[track_caller]
    pub fn ok(&self, args: &str) -> Vec<u8> {
        self.pipe(args, b"")
    }

    /// Asserts the status, and returns the messages.
    #[track_caller]
    pub fn ends(&self, args: &str, status: i32) -> String {
        let output = self.output(args, b"");
        let messages = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{args}: {messages}");
        messages
    }
}
