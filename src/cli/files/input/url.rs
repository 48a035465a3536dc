//! Inputs that are URLs.

use std::path::Path;

use super::Input;
use crate::cli::flags::Args;
use crate::cli::ui::failure::Failure;

impl Input {
    /// Opens a URL, which messages know as `name`. It restores to the working directory.
    #[cfg(feature = "remote")]
    pub(super) fn fetch(name: &Path, url: &str, args: &Args) -> Result<Self, Failure> {
        use crate::io::http::{self, Remote};
        let segment = name.file_name().map(|segment| segment.to_string_lossy());
        let path = segment.map(|segment| http::url::file_name(&segment).into());
        let input = Self { path, is_remote: true, ..Self::blank() };
        let budget = crate::runtime::workers::Budget::of(
            &args.options(&crate::runtime::progress::Progress::new()),
        );
        // Most of the memory is for decoding.
        Ok(match http::open(url, &args.headers()?, budget.memory / 4)? {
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
        match args.urls.get(path) {
            #[cfg(feature = "remote")]
            Some(url) => Self::fetch(&side, &crate::io::http::url::parity_beside(url)?, args).ok(),
            None if path != Path::new("-") && side.is_file() => Self::open(&side).ok(),
            _ => None,
        }
    }
}
