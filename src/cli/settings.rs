//! From arguments to the library's options.

use super::args::Args;
use super::failure::Failure;
use crate::archive::Settings;
use crate::{Options, Progress};

/// Applies `set` if there is a value for it.
fn with<S, T>(subject: S, value: Option<T>, set: fn(S, T) -> S) -> S {
    match value {
        Some(value) => set(subject, value),
        None => subject,
    }
}

impl Args {
    pub fn options(&self, progress: &Progress) -> Options {
        let mut options = if self.max {
            Options::new().max()
        } else {
            with(Options::new(), self.level, Options::level)
        };
        options = with(options, self.format, Options::format);
        options = with(options, self.codec, Options::codec);
        options = with(options, self.finder, Options::finder);
        options = with(options, self.member_size, Options::member_size);
        options = with(options, self.chunk_size, Options::chunk_size);
        options = with(options, self.dict_size, Options::dict_size);
        options = with(options, self.min_match, Options::min_match);
        options = with(options, self.max_match, Options::max_match);
        options = with(options, self.threads, Options::threads);
        options = with(options, self.memory, Options::memory);
        options = with(options, self.max_output, Options::max_output);
        options.mmap(!self.no_mmap).verify(self.verify || self.rm).progress(progress)
    }

    pub fn settings(&self, progress: &Progress) -> Result<Settings, Failure> {
        let mut settings =
            Settings::new(&self.options(progress)).gitignore(self.gitignore).overwrite(self.force);
        settings = self.path.iter().fold(settings, Settings::path);
        settings = self.exclude.iter().fold(settings, Settings::exclude);
        settings = with(settings, self.directory.as_ref(), Settings::directory);
        settings = with(settings, self.strip_components, Settings::strip_components);
        Ok(with(settings, self.reproducible.then(source_date).transpose()?, Settings::reproducible))
    }

    /// Whether `--rm` may apply: the output must hold all of the input.
    pub fn removes(&self) -> bool {
        let whole = self.range.is_none() && self.chunk.is_none() && self.path.is_empty();
        let trimmed =
            self.decompress && (!self.exclude.is_empty() || self.strip_components.is_some());
        self.rm
            && whole
            && !trimmed
            && !(self.stdout || self.test || self.list || self.analyze || self.salvage)
    }

    /// Checks what clap's rules cannot.
    pub fn check(&self) -> Result<(), Failure> {
        let reads = self.decompress || self.test || self.list;
        let joins = self.archive || self.files_from.is_some();
        let named = self.inputs.iter().any(|input| input.as_os_str() != "-");
        let aimed = self.stdout || self.output.is_some();
        let problems = [
            (self.json && !self.list && !self.analyze, "--json goes with -l or --analyze"),
            (!self.path.is_empty() && !reads, "--path goes with -d or -l"),
            (self.strip_components.is_some() && !reads, "--strip-components goes with -d or -l"),
            (joins && !aimed, "an archive of several paths needs a name: add -o OUT, or -c"),
            (
                self.archive && self.inputs.is_empty() && self.files_from.is_none(),
                "-a needs paths, or --files-from",
            ),
            (
                self.output.is_some() && self.inputs.len() > 1 && !joins,
                "-o takes one input; -a puts several into one archive",
            ),
            (
                self.output.is_some() && (self.list || self.test || self.analyze),
                "-o does not go with -l, -t or --analyze",
            ),
            (
                self.decompress && self.directory.is_some() && aimed,
                "-C does not go with -o or -c when restoring",
            ),
            (
                (self.range.is_some() || self.chunk.is_some()) && named && !aimed && !self.analyze,
                "a part must not take the name of the whole: add -c, or -o OUT",
            ),
        ];
        if let Some((_, problem)) = problems.iter().find(|(applies, _)| *applies) {
            return Err(Failure::usage(problem));
        }
        if !reads {
            self.options(&Progress::new()).recipe()?;
        }
        Ok(())
    }
}

fn source_date() -> Result<i64, Failure> {
    let value = std::env::var_os("SOURCE_DATE_EPOCH")
        .filter(|value| !value.is_empty())
        .unwrap_or_else(|| "0".into());
    let seconds = value.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| Failure::usage("SOURCE_DATE_EPOCH is not a whole number of seconds"))
}
