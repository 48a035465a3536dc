//! Secret keys in PEM: those of OpenSSH, PKCS#1 and PKCS#8.
//!
//! The age library reads the first two forms, so a PKCS#8 key is put into one of them.

use std::path::Path;

use age::ssh::{Identity, UnsupportedKey};
use base64::prelude::{BASE64_STANDARD, Engine};
use curve25519_dalek::EdwardsPoint;
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef};
use sha2::{Digest, Sha512};

use super::keys::refusal;
use crate::error::text::printable;
use crate::error::{Error, Result};

const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");

const OPENSSH: &str = "OPENSSH PRIVATE KEY";
const PKCS1: &str = "RSA PRIVATE KEY";
const PKCS8: &str = "PRIVATE KEY";

/// The label of the block that `line` begins, if that is one for a secret key.
pub fn label(line: &str) -> Option<&str> {
    let label = line.strip_prefix("-----BEGIN ")?.strip_suffix("-----")?;
    label.ends_with(PKCS8).then_some(label)
}

fn malformed() -> Error {
    refusal("its secret key is cut short or malformed")
}

fn other_kind() -> Error {
    refusal("age cannot use this kind of SSH key, only RSA and Ed25519")
}

/// The key in a block, of which `body` is the lines between the markers, joined.
pub fn secret_key(label: &str, body: &str) -> Result<Identity> {
    if label == "ENCRYPTED PRIVATE KEY" || body.starts_with("Proc-Type:") {
        return Err(refusal(
            "its key is under a passphrase in a PEM form that sarz cannot unlock; `ssh-keygen -p -f FILE` converts it",
        ));
    }
    let bytes = BASE64_STANDARD.decode(body).map_err(|_| malformed())?;
    match label {
        OPENSSH | PKCS1 => parse(label, &bytes),
        PKCS8 => from_pkcs8(&bytes),
        _ => Err(other_kind()),
    }
}

fn parse(label: &str, bytes: &[u8]) -> Result<Identity> {
    let body = BASE64_STANDARD.encode(bytes);
    let block = format!("-----BEGIN {label}-----\n{body}\n-----END {label}-----\n");
    match Identity::from_buffer(block.as_bytes(), None).map_err(|_| malformed())? {
        Identity::Unsupported(UnsupportedKey::EncryptedSsh(cipher)) => Err(refusal(format_args!(
            "sarz cannot unlock a key under the cipher {}; `ssh-keygen -p -f FILE` converts it",
            printable(Path::new(&cipher))
        ))),
        Identity::Unsupported(_) => Err(other_kind()),
        key => Ok(key),
    }
}

fn from_pkcs8(bytes: &[u8]) -> Result<Identity> {
    let info = PrivateKeyInfoRef::try_from(bytes).map_err(|_| malformed())?;
    let key = info.private_key.as_bytes();
    if info.algorithm.oid == RSA {
        parse(PKCS1, key)
    } else if info.algorithm.oid == ED25519 {
        // RFC 8410 wraps the seed in a second octet string.
        let [4, 32, seed @ ..] = key else { return Err(malformed()) };
        parse(OPENSSH, &openssh_ed25519(seed))
    } else {
        Err(other_kind())
    }
}

/// The Ed25519 key of `seed`, laid out as OpenSSH's PROTOCOL.key says.
fn openssh_ed25519(seed: &[u8]) -> Vec<u8> {
    let strings = |strings: &[&[u8]]| {
        let mut bytes = Vec::new();
        for string in strings {
            bytes.extend((string.len() as u32).to_be_bytes());
            bytes.extend(*string);
        }
        bytes
    };
    let mut scalar = [0; 32];
    scalar.copy_from_slice(&Sha512::digest(seed)[..32]);
    let point = EdwardsPoint::mul_base_clamped(scalar).compress().to_bytes();
    let public = strings(&[b"ssh-ed25519", &point]);
    let check = vec![0; 8];
    let secret = [check, public.clone(), strings(&[&[seed, &point].concat(), b""])].concat();
    let no_cipher = strings(&[b"none", b"none", b""]);
    let count = 1u32.to_be_bytes();
    [&b"openssh-key-v1\0"[..], &no_cipher, &count, &strings(&[&public, &secret])].concat()
}
