//! An output: a file that gets its name only when it is whole, or a stream written in place.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::input::Input;
use super::layers::{InPlace, Layer};
use super::metadata::{MetadataFrom, copy_status};
use super::removal::Removable;
use crate::archive::protected::Protected;
use crate::cli::session::Session;
use crate::cli::ui::{Exit, Failure, Status, ordered_output};
use crate::config::Options;
use crate::envelope::age::stream::EncryptWriter;
use crate::envelope::parity::writer::{ParityWriter, append_parity, write_sidecar};
use crate::error::Error;
use crate::error::text::printable;
use crate::io::SparseWriter;
use crate::open::sidecar_name;
use crate::platform::dir::{Dir, names_open_file};
use crate::platform::file::{check_close, hand_over, sync};
use crate::platform::meta::{self, FileType, Meta};
use crate::platform::process;
use crate::platform::temp::Temp;

const STANDARD: &str = "standard output";

enum Target {
    InPlace,
    New { temp: Temp, dir: Dir, overwrite: bool, replaces: bool },
}

/// An open output.
pub struct Output {
    pub path: PathBuf,
    target: Target,
    /// The devices and inodes of the file being written, and of the one that it replaces unless that
    /// lives on under another name.
    pub identities: Vec<(u64, u64)>,
    file: Arc<File>,
    /// The top of the stack of writers.
    writer: Box<dyn Layer>,
    /// What it must not replace, if that may come about while it is written.
    protected: Option<Protected>,
    /// The parity that it gets from the finished file.
    parity: Option<Parity>,
}

/// Parity that is made by reading a new file back.
struct Parity {
    share: f64,
    options: Options,
    /// The file for it, if it does not go to the end of the output.
    beside: Option<Box<Output>>,
}

/// When a new file and its name have to be on disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durable {
    Whenever,
    /// After the next sync of its whole file system.
    Later,
    Now,
}

impl Durable {
    pub fn now_if(needed: bool) -> Self {
        if needed { Self::Now } else { Self::Whenever }
    }
}

impl Output {
    /// Opens `path`, or standard output. It must be none of `inputs`, and no file that is spared.
    pub fn open(session: &Session, path: Option<&Path>, inputs: &[Meta]) -> Result<Self, Failure> {
        let path = path.filter(|path| *path != Path::new("-"));
        let name = path.unwrap_or(Path::new(STANDARD));
        let output = Self::open_target(path, name, (session.out.force, &session.protected), inputs)
            .map_err(|failure| failure.about(name))?;
        Ok(Self {
            protected: (session.out.force && session.removes()).then(|| session.protected.clone()),
            ..output
        })
    }

    /// Standard output, for text.
    pub fn standard() -> Result<Self, Failure> {
        let name = Path::new(STANDARD);
        Self::open_target(None, name, (false, &Protected::default()), &[])
            .map_err(|failure| failure.about(name))
    }

    fn open_target(
        path: Option<&Path>,
        name: &Path,
        (force, protected): (bool, &Protected),
        inputs: &[Meta],
    ) -> Result<Self, Failure> {
        let mut existing = path.map_or_else(|| Meta::of(io::stdout()), Meta::at).ok();
        let stores =
            |meta: &Meta| matches!(meta.file_type, FileType::RegularFile | FileType::BlockDevice);
        if existing.is_some_and(|output| {
            stores(&output) && inputs.iter().any(|input| input.identity == output.identity)
        }) {
            return Err(Failure::refusal("the output is the input itself; name another with -o"));
        }
        existing.iter().try_for_each(|existing| protected.check_replacement(existing))?;
        let exists =
            || Failure::from(io::Error::new(io::ErrorKind::AlreadyExists, "already exists"));
        let in_place = |file| (Target::InPlace, file);
        let (target, file) = match (path, existing.map(|meta| meta.file_type)) {
            (None, _) => in_place(process::raw_stream(io::stdout())?),
            (Some(path), Some(FileType::Directory)) if !force || !is_empty_directory(path) => {
                return Err(Failure::refusal("is a directory; name a file with -o"));
            }
            (Some(path), None) if ends_in_slash(path) => {
                return Err(Failure::refusal("names a directory; name a file with -o"));
            }
            (_, Some(FileType::BlockDevice)) if !force => return Err(exists()),
            (Some(path), Some(FileType::RegularFile)) if names_open_file(path) => {
                in_place(File::options().append(true).open(path)?)
            }
            (Some(path), Some(FileType::RegularFile | FileType::Directory) | None) => {
                let parent = path.parent().unwrap_or(path);
                let dir = Dir::open(parent).map_err(|error| explain_parent(parent, error))?;
                // A link is replaced itself, and what it leads to lives on.
                let found = dir.meta(meta::last_name(path));
                existing = found.as_ref().ok().copied();
                match found {
                    Ok(_) if !force => {
                        let Some(link) = describe_dangling(path) else { return Err(exists()) };
                        let failure = Failure::refusal(format_args!("it is {link}"));
                        return Err(failure.with_hint("; -f replaces the link"));
                    }
                    Err(error) if error.kind() != io::ErrorKind::NotFound => {
                        return Err(error.into());
                    }
                    _ => process::clean_up_on_signals(),
                }
                let temp = Temp::named(&dir)?;
                let file = temp.file.try_clone()?;
                (Target::New { temp, dir, overwrite: force, replaces: existing.is_some() }, file)
            }
            (Some(path), _) => in_place(File::options().write(true).open(path)?),
        };
        let file = Arc::new(file);
        let writer: Box<dyn Layer> = match target {
            Target::New { .. } => Box::new(SparseWriter::new(Arc::clone(&file))),
            Target::InPlace => {
                Box::new(InPlace { file: Arc::clone(&file), is_standard: path.is_none() })
            }
        };
        let replaced = existing.filter(|meta| !meta.linked);
        let identities =
            replaced.into_iter().chain([Meta::of(&*file)?]).map(|meta| meta.identity).collect();
        Ok(Self {
            path: name.to_owned(),
            target,
            identities,
            file,
            writer,
            protected: None,
            parity: None,
        })
    }

    /// Adds the encryption and the parity that the flags ask for.
    pub fn wrapped(mut self, session: &Session) -> Result<Self, Failure> {
        let recipients = session.secrets.recipients()?;
        let options = session.options(&Default::default());
        match (session.envelope.parity, self.is_new_file()) {
            (None, _) => {}
            (Some(share), true) => {
                let mut beside = None;
                if recipients.is_some() {
                    let sidecar = Self::open(session, Some(&sidecar_name(&self.path)), &[])?;
                    self.identities.extend(&sidecar.identities);
                    beside = Some(Box::new(sidecar));
                }
                self.parity = Some(Parity { share, options, beside });
            }
            (Some(_), false) if recipients.is_some() => {
                return Err(Failure::usage(
                    "the parity of an encrypted file lies beside it, so it needs a name: add -o OUT",
                ));
            }
            (Some(share), false) => {
                self.writer = Box::new(ParityWriter::new(self.writer, share, &options)?)
            }
        }
        if let Some(recipients) = recipients {
            let writer = EncryptWriter::new(self.writer, recipients);
            self.writer = Box::new(writer.map_err(|error| Failure::from(error).about(&self.path))?);
        }
        Ok(self)
    }

    /// Ends every layer, and makes any parity that is left. Returns the file for that, if it has its own.
    fn end_layers(&mut self) -> Result<Option<Box<Self>>, Error> {
        std::mem::replace(&mut self.writer, Box::new(io::sink())).finish()?;
        let Some(Parity { share, options, mut beside }) = self.parity.take() else {
            return Ok(None);
        };
        match &mut beside {
            Some(sidecar) => write_sidecar(&self.file, share, sidecar, &options)?,
            None => append_parity(&self.file, 0, share, &*self.file, &options)?,
        }
        Ok(beside)
    }

    /// The file, if it is a new one that may be written at any offset.
    pub fn new_file(&self) -> Option<Arc<File>> {
        self.is_new_file().then(|| Arc::clone(&self.file))
    }

    /// Keeps later inputs from replacing it, as its source is to be removed.
    pub fn protect(&self, session: &Session) -> io::Result<()> {
        Meta::of(&*self.file).map(|meta| session.protected.add_outputs([meta.identity]))
    }

    /// Whether it is a file of its own, which could stand in for its input.
    pub fn is_new_file(&self) -> bool {
        matches!(self.target, Target::New { .. })
    }

    pub fn is_terminal(&self) -> bool {
        !self.is_new_file() && self.file.is_terminal()
    }

    /// Refuses a terminal, for data that would garble it.
    pub fn refuse_terminal(self, force: bool, advice: &str) -> Result<Self, Failure> {
        match self.is_terminal() && !force {
            true => Err(Failure::refusal(format_args!(
                "refusing to write binary data to a terminal; {advice}, or use -f"
            ))
            .about(&self.path)),
            false => Ok(self),
        }
    }

    /// Gives a new file its status and its name.
    pub fn finish(mut self, model: MetadataFrom, durable: Durable) -> Result<(), Failure> {
        let beside = self.end_layers().map_err(|error| error.about(&self.path))?;
        let finish = || {
            let Target::New { temp, dir, overwrite, replaces } = &self.target else {
                // What a device is given only waits in the cache, so its failure shows later.
                if Meta::of(&*self.file)?.file_type == FileType::BlockDevice {
                    sync(&self.file)?;
                }
                return check_close(&self.file);
            };
            copy_status(&temp.file, model);
            check_close(&temp.file)?;
            // The old file must not be replaced by one that a crash could still empty.
            if durable == Durable::Now || *replaces {
                sync(&temp.file)?;
            } else if durable == Durable::Later {
                hand_over(&temp.file)?;
            }
            let name = meta::last_name(&self.path);
            if let Some(protected) = &self.protected {
                // An earlier input may still be making this name.
                ordered_output::wait();
                dir.meta(name).map_or(Ok(()), |found| protected.check_replacement(&found))?;
            }
            if *replaces && dir.meta(name).is_ok_and(|meta| meta.file_type.is_dir()) {
                dir.remove(name, true)?;
            }
            if *overwrite { temp.replace(name) } else { temp.publish(name) }?;
            if durable == Durable::Now { dir.sync(false) } else { Ok(()) }
        };
        finish().map_err(|error| Failure::from(error).about(&self.path))?;
        // An old file keeps its parity for as long as it is there.
        beside.map_or(Ok(()), |beside| beside.finish(model, durable))
    }

    /// Completes it, and removes its `source`, if there is one, once that is safe.
    pub fn finish_removing(
        self,
        session: &Session,
        input: &Input,
        source: Option<Removable>,
    ) -> Exit {
        let model = MetadataFrom::Input(input);
        let Some(source) = source else {
            return self.finish(model, Durable::Whenever).map(|()| Status::Done);
        };
        self.protect(session)?;
        let Some(batch) = &session.removals else {
            self.finish(model, Durable::Now)?;
            return source.remove(&session.protected).map(|()| Status::Done);
        };
        let dir = Dir::open(self.path.parent().unwrap_or(Path::new("")))?;
        let file = Arc::clone(&self.file);
        self.finish(model, Durable::Later)?;
        batch.add(source, dir, Meta::of(&*file)?.size, &session.protected)
    }
}

/// What `path` is, if it is a symbolic link that leads nowhere.
fn describe_dangling(path: &Path) -> Option<String> {
    let target = printable(&path.read_link().ok()?);
    let error = Error::from(path.metadata().err()?);
    Some(match error.io_kind() {
        Some(io::ErrorKind::NotFound) => {
            format!("a symbolic link to {target}, which does not exist")
        }
        _ => format!("a symbolic link to {target}, which cannot be followed: {error}"),
    })
}

/// The failure to open the directory of an output. It names any link that leads nowhere on the way.
fn explain_parent(parent: &Path, error: io::Error) -> Failure {
    for ancestor in parent.ancestors() {
        if let Some(link) = describe_dangling(ancestor) {
            return Failure::refusal(format_args!("{} is {link}", printable(ancestor)));
        }
    }
    error.into()
}

/// Whether `path` is written as that of a directory.
pub fn ends_in_slash(path: &Path) -> bool {
    meta::slashed(path).ends_with(b"/")
}

fn is_empty_directory(path: &Path) -> bool {
    !ends_in_slash(path)
        && path.file_name().is_some()
        && !path.is_symlink()
        && path.read_dir().is_ok_and(|mut names| names.next().is_none())
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.writer.write(bytes).map_err(|error| Error::from(error).about(&self.path))?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
