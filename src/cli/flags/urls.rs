//! URLs among the inputs. Their credentials and queries are put aside at once, so that no message can
//! print them.

use std::path::{Path, PathBuf};

use super::args::Args;
use crate::cli::ui::Failure;
use crate::open::Source;

/// `path` without its secrets, if it is a URL.
pub(super) fn public_part(path: &Path) -> Option<String> {
    let text = path.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    if !scheme.eq_ignore_ascii_case("http") && !scheme.eq_ignore_ascii_case("https") {
        return None;
    }
    #[cfg(feature = "remote")]
    if let Some(public) = crate::io::http::url::without_secrets(text) {
        return Some(public);
    }
    Some(format!("{scheme}://..."))
}

impl Args {
    pub(super) fn hide_urls(&mut self) {
        for path in self.inputs.iter_mut().chain(&mut self.versions.base) {
            let Some(public) = public_part(path) else { continue };
            let url = path.to_string_lossy().into_owned();
            let mut name = PathBuf::from(&public);
            if self.urls.get(&name).is_some_and(|other| *other != url) {
                name = format!("({}) {public}", self.urls.len() + 1).into();
            }
            self.urls.insert(name.clone(), url);
            *path = name;
        }
    }

    /// The file or the URL that a path on the command line stands for.
    pub fn source(&self, path: &Path) -> Result<Source, Failure> {
        Ok(match self.urls.get(path) {
            Some(url) => Source::remote(url, self.headers()?).named(path),
            None => path.into(),
        })
    }

    /// The names and values of `--header`.
    pub fn headers(&self) -> Result<Vec<(String, String)>, Failure> {
        let mut lines = Vec::new();
        for header in &self.header {
            match header.strip_prefix('@').map(Path::new) {
                Some(file) => lines.extend(crate::cli::flags::lists::headers(file)?),
                None => lines.push(header.clone()),
            }
        }
        let parse = |line: &String| {
            line.split_once(':')
                .map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()))
        };
        lines
            .iter()
            .map(parse)
            .collect::<Option<_>>()
            .ok_or_else(|| Failure::usage("a header is written as \"Name: value\""))
    }
}
