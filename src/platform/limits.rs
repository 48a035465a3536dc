//! The cores, the memory and the open files that this process may use.

pub use super::system::memory::handles;
use super::system::memory::{allowed, installed};

/// Left for the program, its stacks and its small allocations.
const RESERVE: u64 = 16 << 20;

/// The cores, after affinity masks and cgroup quotas.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The bytes that workers may use: the least that the machine, the cgroup and `ulimit` allow.
pub fn memory() -> u64 {
    (installed() / 4 * 3).min(allowed().map_or(u64::MAX, |limit| limit.saturating_sub(RESERVE)))
}
