//! Encryption: one standard age file around a sarz file.

pub mod decrypt_at;
pub mod keyring;
pub mod keys;
pub mod passphrase;
pub mod pem;
pub mod secrets;
pub mod stream;
