//! Threads, memory budgets, cancellation and progress.

pub mod par_map;
pub mod pool;
pub mod progress;
pub mod workers;
