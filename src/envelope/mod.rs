//! Layers around the finished bytes, which know nothing of members: encryption and parity.

pub mod armor;
pub mod keyring;
pub mod keys;
mod opened;
pub mod parity;
pub mod passphrase;
mod pem;
pub mod repair;
pub mod sealed;
