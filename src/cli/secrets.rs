//! The keys that the flags name. Each is read, or asked for, once for the whole command.

use std::sync::{Mutex, OnceLock};

use age::secrecy::{ExposeSecret, SecretString};

use super::flags::Args;
use crate::envelope::keys::{self, Identity, Recipient};
use crate::envelope::sealed::Sealer;
use crate::mutex::lock;
use crate::{Error, ErrorKind, Result};

fn passphrase(args: &Args, is_new: bool) -> Result<SecretString> {
    static KNOWN: Mutex<Option<SecretString>> = Mutex::new(None);
    let mut known = lock(&KNOWN);
    let given = match (&*known, &args.envelope.passphrase_file) {
        (Some(known), _) => known.clone(),
        (_, Some(path)) => {
            let text = SecretString::from(
                std::fs::read_to_string(path).map_err(|error| Error::from(error).about(path))?,
            );
            text.expose_secret().trim_start_matches('\u{feff}').lines().next().unwrap_or("").into()
        }
        _ => {
            let first = keys::ask("Passphrase: ")?;
            if is_new && keys::ask("The same again: ")?.expose_secret() != first.expose_secret() {
                return Err(Error::new(ErrorKind::Io, "the two passphrases differ"));
            }
            first
        }
    };
    if given.expose_secret().is_empty() {
        Err(Error::new(ErrorKind::Io, "the passphrase is empty"))
    } else {
        Ok(known.insert(given).clone())
    }
}

/// What encrypts an output, if it is to be encrypted.
pub fn sealer(args: &Args) -> Result<Option<Sealer>> {
    static RECIPIENTS: OnceLock<Result<Vec<Recipient>>> = OnceLock::new();
    let find = || match &args.envelope.recipient[..] {
        [] => Ok(vec![Box::new(age::scrypt::Recipient::new(passphrase(args, true)?)) as Recipient]),
        given => Ok(given
            .iter()
            .map(|given| keys::recipients(given))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect()),
    };
    let seal = || {
        crate::vault::conceal();
        Sealer::new(RECIPIENTS.get_or_init(find).as_ref().map_err(Error::duplicate)?)
    };
    args.encrypts().then(seal).transpose()
}

/// The keys to try on a file, which may take a passphrase.
pub fn identities(args: &Args, takes_passphrase: bool) -> Result<Vec<Identity>> {
    match &args.envelope.identity[..] {
        _ if takes_passphrase => {
            let mut identity = age::scrypt::Identity::new(passphrase(args, false)?);
            // The limit of age's own command. One by this machine's speed would shut out the files of a faster one.
            identity.set_max_work_factor(22);
            Ok(vec![Box::new(identity)])
        }
        [] => Err(Error::new(
            ErrorKind::Io,
            "it is encrypted for a key; name the file with the secret one after -i",
        )),
        paths => Ok(paths
            .iter()
            .map(|path| keys::identities(path))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect()),
    }
}
