//! Inputs that are URLs.

use std::path::Path;

use super::Input;
use crate::cli::failure::Failure;
use crate::cli::flags::Args;

impl Input {
    /// Opens a URL, which messages know as `name`. It restores to the working directory.
    #[cfg(feature = "remote")]
    pub(super) fn fetch(name: &Path, url: &str, args: &Args) -> Result<Self, Failure> {
        use crate::remote::{self, Remote};
        let input =
            Self { path: name.file_name().map(Into::into), is_remote: true, ..Self::blank() };
        Ok(match remote::open(url, &args.headers()?)? {
            Remote::Ranges(source) => Self { source: Some(source), ..input },
            Remote::Stream(stream) => Self { feed: Some(std::cell::RefCell::new(stream)), ..input },
        })
    }

    #[cfg(not(feature = "remote"))]
    pub(super) fn fetch(_: &Path, _: &str, _: &Args) -> Result<Self, Failure> {
        Err(Failure::refusal("this sarz was built without the feature \"remote\""))
    }

    /// Opens the parity that lies beside a file or a URL, if there is any.
    pub fn open_beside(path: &Path, args: &Args) -> Option<Self> {
        let side = crate::cli::parity::beside(path);
        let Some(url) = args.urls.get(path) else {
            return (path != Path::new("-") && side.is_file()).then(|| Self::open(&side))?.ok();
        };
        let (place, query) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
        place
            .ends_with(".age")
            .then(|| Self::fetch(&side, &format!("{place}.parity{query}"), args))?
            .ok()
    }
}
