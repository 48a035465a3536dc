//! Lets idle workers take a part of a task, without the task knowing of threads.

use rayon::prelude::*;

/// The result of `work` for each item, in order. On a worker, others of its pool may do some;
/// anywhere else this is a plain loop.
pub fn par_map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync + Send,
) -> Vec<R> {
    match rayon::current_thread_index() {
        Some(_) => Vec::from_iter(items).into_par_iter().with_max_len(1).map(work).collect(),
        None => items.into_iter().map(work).collect(),
    }
}

/// The results of both. On a worker, another of its pool may do the second.
pub fn par_join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    match rayon::current_thread_index() {
        Some(_) => rayon::join(first, second),
        None => (first(), second()),
    }
}
