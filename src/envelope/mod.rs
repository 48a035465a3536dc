//! Layers around the finished bytes, which know nothing of members: encryption and parity.

pub mod age;
pub mod parity;
