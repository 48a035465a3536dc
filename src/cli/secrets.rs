//! The keys that the flags name. Each is read, or asked for, once for the whole command.

use std::io;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

use age::secrecy::ExposeSecret;

use super::files::input::display_name;
use super::flags::Args;
use super::flags::lists::read_beside_input;
use crate::envelope::age::keyring::Keyring;
use crate::envelope::age::keys::{self, Recipient, SecretKey};
use crate::envelope::age::passphrase::Passphrase;
use crate::envelope::age::stream::{EncryptWriter, Header};
use crate::error::{Error, ErrorKind, Result};
use crate::util::mutex::lock;
use crate::util::text::printable;

/// Has every temporary file enciphered, if any flag names a key or a passphrase.
pub fn protect_temporaries(args: &Args) {
    let flags = &args.envelope;
    if flags.passphrase
        || flags.passphrase_file.is_some()
        || !flags.recipient.is_empty()
        || !flags.identity.is_empty()
    {
        crate::io::spill::encrypt_spills();
    }
}

/// Asks on the terminal.
fn ask(prompt: &str) -> Result<Passphrase> {
    let typed = rpassword::prompt_password(prompt).map_err(|error| {
        Error::from(error)
            .during("cannot ask for a passphrase on the terminal; scripts use --passphrase-file")
    })?;
    Passphrase::new(typed.into())
}

/// The passphrase of `--passphrase-file`.
fn from_file(args: &Args) -> Result<Option<&'static Passphrase>> {
    static KNOWN: OnceLock<Result<Passphrase>> = OnceLock::new();
    let Some(path) = &args.envelope.passphrase_file else { return Ok(None) };
    let read = || {
        let file = read_beside_input(args, path)?;
        let name = display_name(path);
        let passphrase = Passphrase::from_file(&file).map_err(|error| error.about(name))?;
        if passphrase.has_more_lines && args.encrypts() {
            args.warn(format_args!("{}: only its first line is the passphrase", printable(name)));
        }
        Ok(passphrase)
    };
    Ok(Some(KNOWN.get_or_init(read).as_ref().map_err(Error::duplicate)?))
}

/// The passphrase of the inputs and outputs. A new one is asked for twice.
fn passphrase(args: &Args, is_new: bool) -> Result<Passphrase> {
    static TYPED: Mutex<Option<Passphrase>> = Mutex::new(None);
    if let Some(given) = from_file(args)? {
        return Ok(given.clone());
    }
    let mut typed = lock(&TYPED);
    if let Some(known) = &*typed {
        return Ok(known.clone());
    }
    let first = ask("Passphrase: ")?;
    if is_new && ask("The same again: ")?.text().expose_secret() != first.text().expose_secret() {
        return Err(Error::new(ErrorKind::Io, "the two passphrases differ"));
    }
    Ok(typed.insert(first).clone())
}

/// The public keys that one `--recipient` is, or those in the file that it names.
fn recipients_of(args: &Args, given: &Path) -> Result<Vec<Recipient>> {
    let text = given.to_string_lossy();
    let mut name = display_name(given);
    let list = if keys::is_public_key(&text) && !given.is_file() {
        name = Path::new("--recipient");
        text.as_bytes().to_vec()
    } else if keys::has_secret(&text) {
        return Err(Error::options("a recipient is a public key, and that is a secret one"));
    } else {
        read_beside_input(args, given).map_err(|error| match error.io_kind() {
            Some(io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename) => {
                let message = "it is neither a public key of age or SSH nor a file of them";
                Error::new(ErrorKind::Io, message).about(given)
            }
            _ => error,
        })?
    };
    let mut warnings = Vec::new();
    let keys = keys::recipients(&list, &mut warnings).map_err(|error| error.about(name))?;
    for warning in warnings {
        args.warn(warning.about(name));
    }
    Ok(keys)
}

fn recipients(args: &Args) -> Result<Vec<Recipient>> {
    if args.envelope.recipient.is_empty() {
        return Ok(vec![passphrase(args, true)?.recipient()]);
    }
    let mut keys = Vec::new();
    for given in &args.envelope.recipient {
        keys.extend(recipients_of(args, given)?);
    }
    Ok(keys)
}

/// What encrypts an output, if it is to be encrypted.
pub fn sealer(args: &Args) -> Result<Option<EncryptWriter>> {
    static RECIPIENTS: OnceLock<Result<Vec<Recipient>>> = OnceLock::new();
    if !args.encrypts() {
        return Ok(None);
    }
    let keys = RECIPIENTS.get_or_init(|| recipients(args)).as_ref().map_err(Error::duplicate)?;
    Ok(Some(EncryptWriter::new(keys)?))
}

/// The keys of `-i`.
fn keyring(args: &Args) -> Result<Mutex<Keyring>> {
    let mut keyring = Keyring::default();
    for path in &args.envelope.identity {
        let text = path.to_string_lossy();
        if keys::has_secret(&text) && !path.exists() {
            return Err(Error::options("-i takes the name of a file, and never a secret itself"));
        }
        for warning in keyring.add(display_name(path), &read_beside_input(args, path)?)? {
            args.warn(warning);
        }
    }
    Ok(Mutex::new(keyring))
}

/// The keys to try on the file with this `header`.
pub fn identities(args: &Args, header: &Header) -> Result<Vec<SecretKey>> {
    static KEYRING: OnceLock<Result<Mutex<Keyring>>> = OnceLock::new();
    if header.takes_passphrase {
        return Ok(vec![passphrase(args, false)?.identity(header)?]);
    } else if args.envelope.identity.is_empty() {
        let message = "it is encrypted for a key; name the file with the secret one after -i";
        return Err(Error::new(ErrorKind::Io, message));
    }
    let keyring = KEYRING.get_or_init(|| keyring(args)).as_ref().map_err(Error::duplicate)?;
    let ask_for = |path: &Path| ask(&format!("Passphrase for {}: ", printable(path)));
    let found = lock(keyring).find(header, || from_file(args), ask_for)?;
    Ok(found.into_iter().collect())
}
