//! Recipients and identities of age, from what users have: age keys, SSH keys, and files of them.

use std::io;
use std::path::Path;

use age::secrecy::SecretString;

use crate::error::{Error, Result};

/// Someone who is to read a file.
pub type Recipient = Box<dyn age::Recipient + Send + Sync>;
/// A secret key.
pub type Identity = Box<dyn age::Identity + Send + Sync>;

fn refusal(message: &str, path: &Path) -> Error {
    Error::from(io::Error::other(message.to_owned())).about(path)
}

#[allow(deprecated, reason = "classic and SSH keys are those that people have")]
fn parse_recipient(text: &str) -> Option<Recipient> {
    fn parse<K: std::str::FromStr + age::Recipient + Send + Sync + 'static>(
        text: &str,
    ) -> Option<Recipient> {
        Some(Box::new(text.parse::<K>().ok()?))
    }
    parse::<age::x25519::Recipient>(text)
        .or_else(|| parse::<age::pq::Recipient>(text))
        .or_else(|| parse::<age::ssh::Recipient>(text))
}

/// The public key that `given` is, or those in the file that it names.
pub fn recipients(given: &Path) -> Result<Vec<Recipient>> {
    let text = given.to_str().unwrap_or_default().trim();
    if let Some(key) = parse_recipient(text) {
        return Ok(vec![key]);
    } else if text.to_ascii_uppercase().contains("AGE-SECRET-KEY") || text.contains("PRIVATE KEY") {
        return Err(Error::options("a recipient is a public key, and that is a secret one"));
    }
    let listed = std::fs::read_to_string(given).map_err(|_| {
        refusal("it is neither a public key of age or SSH nor a file of them", given)
    })?;
    let lines = listed
        .trim_start_matches('\u{feff}')
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let keys =
        lines.map(parse_recipient).collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty());
    keys.ok_or_else(|| refusal("it must hold public keys of age or SSH, one a line", given))
}

/// Asks on the terminal for a secret.
pub fn ask(prompt: &str) -> Result<SecretString> {
    let failed = |error| {
        Error::from(error)
            .during("cannot ask for a passphrase on the terminal; scripts use --passphrase-file")
    };
    rpassword::prompt_password(prompt).map(SecretString::from).map_err(failed)
}

/// Unlocks SSH keys that have a passphrase.
#[derive(Clone)]
struct Terminal;

impl age::Callbacks for Terminal {
    fn display_message(&self, _: &str) {}

    fn confirm(&self, _: &str, _: &str, _: Option<&str>) -> Option<bool> {
        None
    }

    fn request_public_string(&self, _: &str) -> Option<String> {
        None
    }

    fn request_passphrase(&self, description: &str) -> Option<SecretString> {
        ask(&format!("{description}: ")).ok()
    }
}

/// The secret keys in a file.
pub fn identities(path: &Path) -> Result<Vec<Identity>> {
    if path.to_string_lossy().to_ascii_uppercase().contains("AGE-SECRET-KEY") {
        return Err(Error::options("-i takes the name of a file, and never a secret itself"));
    }
    let bytes = std::fs::read(path).map_err(|error| Error::from(error).about(path))?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    match age::ssh::Identity::from_buffer(text, Some(crate::text::printable(path))) {
        Ok(age::ssh::Identity::Unsupported(_)) => {
            Err(refusal("age cannot use this kind of SSH key", path))
        }
        Ok(key) => Ok(vec![Box::new(key.with_callbacks(Terminal))]),
        Err(_) => {
            let keys = age::IdentityFile::from_buffer(text)
                .ok()
                .and_then(|file| file.into_identities().ok());
            keys.filter(|keys| !keys.is_empty())
                .ok_or_else(|| refusal("it holds no secret key of age or SSH", path))
        }
    }
}

/// Whether the file at `path` looks like one with a secret key.
pub fn is_secret(path: &Path) -> bool {
    let is_small = path.metadata().is_ok_and(|meta| meta.is_file() && meta.len() < 1 << 20);
    is_small
        && std::fs::read_to_string(path).is_ok_and(|text| {
            ["PRIVATE KEY-----", "AGE-SECRET-KEY-"].iter().any(|sign| text.contains(sign))
        })
}
