//! Public keys, from what users have: keys of age and of SSH, and lists of them.

use std::fmt::Display;
use std::path::Path;

use age::ssh::ParseRecipientKeyError;

use crate::error::text::printable;
use crate::error::{Error, ErrorKind, Result};
use crate::io::lines;

/// Someone who is to read a file.
pub type Recipient = Box<dyn age::Recipient + Send + Sync>;
/// A secret key.
pub type SecretKey = Box<dyn age::Identity + Send + Sync>;

/// The length of a classic key of age. The keys of plugins have others.
const CLASSIC_LEN: usize = 62;

pub(crate) fn refusal(message: impl Display) -> Error {
    Error::new(ErrorKind::Key, message)
}

/// What a line of a list is.
enum Line {
    Key(Recipient),
    /// A sound key of the kind described, for which nothing can be encrypted.
    Unusable(String),
    Malformed,
}

#[allow(deprecated, reason = "classic and SSH keys are those that people have")]
fn parse_line(line: &str) -> Line {
    let mut words = line.split_whitespace();
    let first = words.next().unwrap_or_default();
    let second = words.next();
    if first.starts_with("age1") && second.is_none_or(|word| word.starts_with('#')) {
        if let Ok(key) = first.parse::<age::x25519::Recipient>() {
            return Line::Key(Box::new(key));
        } else if let Ok(key) = first.parse::<age::pq::Recipient>() {
            return Line::Key(Box::new(key));
        } else if let Some((plugin, _)) = first["age1".len()..].rsplit_once('1')
            && first.len() != CLASSIC_LEN
            && plugin != "pq"
        {
            return Line::Unusable("a key for a plugin of age".into());
        }
    }
    match format!("{first} {}", second.unwrap_or_default()).parse::<age::ssh::Recipient>() {
        Ok(key) => Line::Key(Box::new(key)),
        Err(ParseRecipientKeyError::RsaModulusTooSmall) => {
            Line::Unusable("an RSA key of under 2048 bits".into())
        }
        Err(ParseRecipientKeyError::RsaModulusTooLarge) => {
            Line::Unusable("an RSA key of too many bits".into())
        }
        // For the two types that age knows, this means that the rest of the key is malformed.
        Err(ParseRecipientKeyError::Unsupported(kind))
            if kind != "ssh-rsa" && kind != "ssh-ed25519" =>
        {
            Line::Unusable(format!("an SSH key of type {}", printable(Path::new(&kind))))
        }
        Err(_) => Line::Malformed,
    }
}

/// Whether `text` starts with a public key, and so is not the name of a file.
pub fn is_public_key(text: &str) -> bool {
    !matches!(
        parse_line(text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default()),
        Line::Malformed
    )
}

/// The public keys in a list, one a line. Those that cannot be used give `warnings`, if any other can.
/// No message quotes a line, which may be a secret.
pub fn recipients(list: &[u8], warnings: &mut Vec<Error>) -> Result<Vec<Recipient>> {
    let text = lines::decode(list)?;
    let mut keys = Vec::new();
    let mut unusable = Vec::new();
    for line in lines::trimmed(&text).filter(|line| !line.text.starts_with(b"#")) {
        let number = line.number;
        let line = String::from_utf8_lossy(line.text);
        match parse_line(&line) {
            Line::Key(key) => keys.push(key),
            Line::Unusable(what) => {
                unusable.push(format!("line {number} is {what}, which sarz cannot encrypt for"));
            }
            Line::Malformed if has_secret(&line) => {
                return Err(refusal("it holds a secret key, and a recipient is a public one"));
            }
            Line::Malformed => {
                return Err(refusal(format_args!(
                    "it must hold public keys of age or SSH, one a line, and line {number} is none"
                )));
            }
        }
    }
    if keys.is_empty() {
        return Err(refusal(unusable.first().map_or("it holds no public key", String::as_str)));
    }
    warnings.extend(unusable.iter().map(|why| refusal(format_args!("{why}; it is left out"))));
    Ok(keys)
}

/// Whether there seems to be a secret key in `text`.
pub fn has_secret(text: &str) -> bool {
    text.contains("PRIVATE KEY") || text.to_ascii_uppercase().contains("AGE-SECRET-KEY")
}

/// Whether the file at `path` looks like one with a secret key, which may be under a passphrase.
pub fn is_secret(path: &Path) -> bool {
    if !path.metadata().is_ok_and(|meta| meta.is_file() && meta.len() < 1 << 20) {
        return false;
    }
    let Ok(bytes) = std::fs::read(path) else { return false };
    crate::envelope::armor::is_encrypted(&bytes)
        || lines::decode(&bytes).is_ok_and(|text| has_secret(&String::from_utf8_lossy(&text)))
}
