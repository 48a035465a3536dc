//! An output: a file that gets its name only when it is whole, or a stream written in place.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

use super::input::Input;
use crate::archive::protected::Protected;
use crate::cli::flags::Args;
use crate::cli::ui::failure::Failure;
use crate::cli::ui::ordered_output;
use crate::cli::{parity, secrets};
use crate::config::options::Options;
use crate::envelope::age::stream::EncryptWriter;
use crate::envelope::parity::shards::Location;
use crate::error::Error;
use crate::io::spool::Spool;
use crate::platform::dir::{Dir, names_open_file};
use crate::platform::file::{Blocking, allow_holes, check_close, hand_over, sync, write_at};
use crate::platform::meta::{self, FileType, Meta, Settable};
use crate::platform::temp::Temp;
use crate::platform::{acl, process};
use crate::util::text::printable;

/// Writes of zeros this long become holes.
const HOLE_FROM: usize = 64 << 10;
/// Writes to a new file are gathered up to this size.
const GATHERED: usize = 16 << 10;

const STANDARD: &str = "standard output";

enum Target {
    InPlace(File),
    New { temp: Temp, dir: Dir, overwrite: bool, replaces: bool },
}

/// An open output.
pub struct Output {
    pub path: PathBuf,
    target: Target,
    /// The devices and inodes of the file being written, and of the one that it replaces unless that
    /// lives on under another name.
    pub identities: Vec<(u64, u64)>,
    /// The bytes written.
    pub len: u64,
    /// Small writes to a new file, which wait for more.
    gathered: Vec<u8>,
    is_standard: bool,
    /// What it must not replace, if that may come about while it is written.
    protected: Option<Protected>,
    /// What encrypts all that is written.
    sealer: Option<Box<EncryptWriter>>,
    parity: Option<Box<Parity>>,
}

/// The parity that an output is to get.
struct Parity {
    share: f64,
    options: Options,
    /// What has been written, if it cannot be read back.
    copy: Option<Spool>,
    /// The file for it, if it does not go to the end of the output.
    beside: Option<Output>,
}

/// Where a new file's mode and time come from.
#[derive(Clone, Copy)]
pub enum MetadataFrom<'a> {
    /// This input, if it is a regular file.
    Input(&'a Input),
    /// Nowhere; whether others may read it.
    Fresh { public: bool },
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
    pub fn open(args: &Args, path: Option<&Path>, inputs: &[Meta]) -> Result<Self, Failure> {
        let path = path.filter(|path| *path != Path::new("-"));
        let name = path.unwrap_or(Path::new(STANDARD));
        let output = Self::open_target(path, name, (args.out.force, &args.protected), inputs)
            .map_err(|failure| failure.about(name))?;
        Ok(Self {
            protected: (args.out.force && args.removes()).then(|| args.protected.clone()),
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
        let target = match (path, existing.map(|meta| meta.file_type)) {
            (None, _) => Target::InPlace(process::raw_stream(io::stdout())?),
            (Some(path), Some(FileType::Directory)) if !force || !is_empty_directory(path) => {
                return Err(Failure::refusal("is a directory; name a file with -o"));
            }
            (Some(path), None) if ends_in_slash(path) => {
                return Err(Failure::refusal("names a directory; name a file with -o"));
            }
            (_, Some(FileType::BlockDevice)) if !force => return Err(exists()),
            (Some(path), Some(FileType::RegularFile)) if names_open_file(path) => {
                Target::InPlace(File::options().append(true).open(path)?)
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
                Target::New {
                    temp: Temp::named(&dir)?,
                    dir,
                    overwrite: force,
                    replaces: existing.is_some(),
                }
            }
            (Some(path), _) => Target::InPlace(File::options().write(true).open(path)?),
        };
        let mut output = Self {
            path: name.to_owned(),
            target,
            identities: Vec::new(),
            len: 0,
            gathered: Vec::new(),
            sealer: None,
            parity: None,
            is_standard: path.is_none(),
            protected: None,
        };
        output.identities = existing
            .filter(|meta| !meta.linked)
            .into_iter()
            .chain([Meta::of(output.file())?])
            .map(|meta| meta.identity)
            .collect();
        Ok(output)
    }

    /// Adds the encryption and the parity that the flags ask for.
    pub fn wrapped(mut self, args: &Args) -> Result<Self, Failure> {
        self.sealer = secrets::sealer(args)?.map(Box::new);
        if let Some(share) = args.envelope.parity {
            if self.sealer.is_some() && !self.is_new_file() {
                return Err(Failure::usage(
                    "the parity of an encrypted file lies beside it, so it needs a name: add -o OUT",
                ));
            }
            let beside = self
                .sealer
                .as_ref()
                .map(|_| Self::open(args, Some(&parity::beside(&self.path)), &[]))
                .transpose()?;
            self.identities.extend(beside.iter().flat_map(|beside| &beside.identities));
            self.parity = Some(Box::new(Parity {
                share,
                options: args.options(&Default::default()),
                copy: (!self.is_new_file()).then(Spool::default),
                beside,
            }));
        }
        Ok(self)
    }

    /// Writes the end of the encryption, and the parity. Returns the file for that, if it has its own.
    fn unwrap(&mut self) -> Result<Option<Self>, Failure> {
        if let Some(sealer) = self.sealer.take() {
            self.write_all(&sealer.finish()?)?;
        }
        let Some(Parity { share, options, copy, mut beside }) =
            self.parity.take().map(|parity| *parity)
        else {
            return Ok(None);
        };
        let (gathered, mut file) = (std::mem::take(&mut self.gathered), self.file());
        file.write_all(&gathered)?;
        let location = if beside.is_some() { Location::Sidecar } else { Location::Appended };
        let made = match copy {
            Some(copy) => parity::make(&copy, 0, share, location, &options)?,
            None => parity::make(file, 0, share, location, &options)?,
        };
        parity::pour(&made, beside.as_mut().unwrap_or(self))?;
        Ok(beside)
    }

    fn file(&self) -> &File {
        match &self.target {
            Target::InPlace(file) => file,
            Target::New { temp, .. } => &temp.file,
        }
    }

    /// Keeps later inputs from replacing it, as its source is to be removed.
    pub fn protect(&self, args: &Args) -> io::Result<()> {
        Meta::of(self.file()).map(|meta| args.protected.add_outputs([meta.identity]))
    }

    /// Whether it is a file of its own, which could stand in for its input.
    pub fn is_new_file(&self) -> bool {
        matches!(self.target, Target::New { .. })
    }

    pub fn is_terminal(&self) -> bool {
        !self.is_new_file() && self.file().is_terminal()
    }

    /// A function with which any thread writes a part of a new file of `len` bytes.
    pub fn at_offsets(
        &mut self,
        len: u64,
    ) -> io::Result<impl Fn(&[u8], u64) -> crate::error::Result<()> + use<>> {
        let (file, path) = (self.file().try_clone()?, self.path.clone());
        self.len = len;
        Ok(move |bytes: &[u8], offset| {
            if is_hole(bytes) {
                allow_holes(&file, len);
                Ok(())
            } else {
                write_at(&file, bytes, offset).map_err(|error| Error::from(error).about(&path))
            }
        })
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
        let beside = self.unwrap().map_err(|failure| failure.about(&self.path))?;
        let finish = || {
            let Target::New { temp, dir, overwrite, replaces } = &self.target else {
                // What a device is given only waits in the cache, so its failure shows later.
                if Meta::of(self.file())?.file_type == FileType::BlockDevice {
                    sync(self.file())?;
                }
                return check_close(self.file());
            };
            (&temp.file).write_all(&self.gathered)?;
            if self.len >= HOLE_FROM as u64 {
                temp.file.set_len(self.len)?;
            }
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

/// Some file systems keep no status, which is no reason to fail: the file then stays private.
fn copy_status(file: &File, model: MetadataFrom) {
    match model {
        MetadataFrom::Input(source @ Input { meta: input, .. }) if input.file_type.is_file() => {
            let grouped = file
                .set_owner(input.owner)
                .or_else(|_| file.set_owner((u32::MAX, input.owner.1)))
                .is_ok();
            // A list that the directory has handed down would let in more people.
            let (list, bare) = (source.acl(), file.remove_xattr(acl::ACCESS).is_ok());
            let listed = grouped
                && list.as_ref().is_some_and(|list| file.set_xattr(acl::ACCESS, list).is_ok());
            let mode =
                list.filter(|_| !listed).map_or(input.mode, |list| acl::narrow(input.mode, &list));
            // In another group, group and others get only what both had.
            let shared = mode >> 3 & mode & 7;
            _ = file.set_mode(if grouped && bare {
                mode & 0o777
            } else {
                mode & 0o700 | shared << 3 | shared
            });
            _ = file.set_time(input.modified);
        }
        MetadataFrom::Input(input) if input.meta.file_type == FileType::BlockDevice => {}
        MetadataFrom::Fresh { public: false } => {}
        _ => _ = file.set_mode(0o666 & !meta::umask()),
    }
}

fn is_hole(bytes: &[u8]) -> bool {
    bytes.len() >= HOLE_FROM && bytes[0] == 0 && bytes[1..] == bytes[..bytes.len() - 1]
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(mut sealer) = self.sealer.take() {
            let written = sealer.push(bytes).and_then(|sealed| self.write_all(&sealed));
            self.sealer = Some(sealer);
            return written.map(|()| bytes.len());
        }
        let written = if self.is_new_file() && self.gathered.len() + bytes.len() <= GATHERED {
            self.gathered.write(bytes)
        } else if self.is_standard && ordered_output::hold(ordered_output::Stream::Output, bytes) {
            Ok(bytes.len())
        } else {
            let (gathered, mut file) = (std::mem::take(&mut self.gathered), self.file());
            file.write_all(&gathered).and_then(|()| match self.is_new_file() && is_hole(bytes) {
                true => {
                    allow_holes(file, self.len + bytes.len() as u64);
                    file.seek_relative(bytes.len() as i64).map(|()| bytes.len())
                }
                false => Blocking(file).write(bytes),
            })
        };
        let count = written.map_err(|error| Error::from(error).about(&self.path))?;
        self.len += count as u64;
        self.parity
            .iter_mut()
            .flat_map(|parity| &mut parity.copy)
            .try_for_each(|copy| copy.write_all(&bytes[..count]))?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
