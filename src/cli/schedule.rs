//! Works on several inputs at once, with one pool and one budget of memory.
//!
//! There are as many *slots* as workers fit in memory. An input takes as many as it can keep busy,
//! and that share of the memory; inputs start in order, each as soon as its slots are free.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::files::removal;
use super::flags::{Mode, names};
use super::session::Session;
use super::ui::{Exit, Failure, Repeats, Status, Turns, display_name};
use crate::codec::recipe::Recipe;
use crate::platform::limits;
use crate::platform::meta::Meta;
use crate::platform::mutex::lock;
use crate::runtime::{Budget, Pool, Progress, STACK, contain};
use crate::write::{memory_for, useful_workers};

/// The most that decoding one member and resolving its references can take.
const DECODING: u64 = 2 << 30;
/// Decoding keeps a worker busy per this many bytes of a compressed file.
const PER_DECODER: u64 = 1 << 20;

/// What is done with each input.
pub type Action<'a> = &'a (dyn Fn(&Session, &Path) -> Exit + Sync);

/// The size of each input that is a regular file, unless one input or output has to do with another.
fn sizes(session: &Session, inputs: &[PathBuf]) -> Option<Vec<Option<u64>>> {
    let (mut files, mut names) = (HashSet::new(), HashSet::new());
    let size = |path: &PathBuf| {
        let place = if session.mode.reads() { path.clone() } else { session.located(path) };
        let meta =
            Meta::at(&place).ok().filter(|meta| meta.file_type.is_file() && path != Path::new("-"));
        let output = match (session.mode, &session.trees.directory) {
            (Mode::Compress, _) => Some(names::compressed(session, &place, false)),
            (Mode::FromTar, _) => {
                Some(names::compressed(session, &names::tar_stem(session, &place), true))
            }
            (Mode::Restore, Some(directory)) => names::restored(session, path)
                .and_then(|name| Some(directory.join(name.file_name()?))),
            (Mode::Restore, None) => names::restored(session, path),
            _ => None,
        };
        // An output that exists may be another input, under whatever name.
        let replaced =
            output.as_ref().filter(|_| session.out.force).and_then(|output| Meta::at(output).ok());
        let apart = meta.iter().chain(&replaced).all(|meta| files.insert(meta.identity))
            && output.is_none_or(|output| names.insert(output));
        apart.then_some(meta.map(|meta| meta.size))
    };
    inputs.iter().map(size).collect()
}

/// The number of slots, and how many each input takes.
fn slots(
    session: &Session,
    inputs: &[PathBuf],
    budget: Budget,
    recipe: Option<Recipe>,
) -> (usize, Vec<usize>) {
    let sizes = sizes(session, inputs)
        .filter(|_| {
            !matches!(session.mode, Mode::List | Mode::Analyze)
                && !session.envelope.passphrase
                && session.envelope.passphrase_file.is_none()
        })
        .unwrap_or_else(|| vec![None; inputs.len()]);
    let largest = sizes.iter().flatten().max().copied();
    let each = recipe.map_or(DECODING, |recipe| memory_for(&recipe, true, 1, largest) * 8 / 7);
    let count = budget
        .light_threads()
        .min((budget.memory / each) as usize)
        .min((limits::handles() / 16) as usize)
        .max(1);
    let taken = |size: u64| {
        recipe.map_or(size.div_ceil(PER_DECODER) as usize, |recipe| useful_workers(&recipe, size))
    };
    (count, sizes.iter().map(|size| size.map_or(count, taken).clamp(1, count)).collect())
}

/// Does `action` with each input, and returns the highest status.
pub fn run(session: &Session, inputs: &[PathBuf], action: Action) -> Exit {
    let repeats = Mutex::new(Repeats::default());
    let attempt = |session: &Session, path: &Path| {
        let outcome =
            contain(|| Ok(action(session, path))).unwrap_or_else(|error| Err(error.into()));
        outcome.map_err(|failure| failure.about(display_name(path))).unwrap_or_else(|failure| {
            if !session.recursive {
                return failure.report();
            }
            super::ui::ordered_output::wait();
            lock(&repeats).report(failure)
        })
    };
    if let [path] = inputs {
        return Ok(attempt(session, path));
    }
    let options = session.options(&Progress::new());
    let (budget, recipe) = (
        options.budget(),
        (!session.mode.reads()).then(|| crate::format::table::recipe(&options)).transpose()?,
    );
    let ((count, taken), mut shared) =
        (slots(session, inputs, budget, recipe.flatten()), session.clone());
    (shared.pool, shared.removals) =
        (Some(Pool::new(budget.threads)), Some(Arc::new(removal::PendingRemovals::default())));
    // The next input, and the free slots.
    let (state, freed, turns) =
        (Mutex::new((0, count)), Condvar::new(), Arc::new(Turns::default()));
    let drive = || {
        let (mut session, mut status) = (shared.clone(), Status::Done);
        loop {
            let waits = |(next, free): &mut (usize, usize)| {
                taken.get(*next).is_some_and(|taken| taken > free)
            };
            let mut guard =
                freed.wait_while(lock(&state), waits).unwrap_or_else(PoisonError::into_inner);
            let (number, free) = *guard;
            let Some(&taken) = taken.get(number) else { return status };
            *guard = (number + 1, free - taken);
            drop(guard);
            session.memory = (taken < count).then(|| budget.memory / count as u64 * taken as u64);
            let done = turns.take(number, || attempt(&session, &inputs[number]));
            status = status.max(done.unwrap_or_else(|error| {
                Failure::from(error).about(Path::new("standard output")).report()
            }));
            lock(&state).1 += taken;
            freed.notify_all();
        }
    };
    let status = std::thread::scope(|scope| {
        let spawn =
            |_| std::thread::Builder::new().stack_size(2 * STACK).spawn_scoped(scope, drive).ok();
        let others: Vec<_> = (1..count.min(inputs.len())).map_while(spawn).collect();
        let own = drive();
        others
            .into_iter()
            .map(|other| other.join().unwrap_or(Status::Failed))
            .fold(own, Status::max)
    });
    Ok(shared.removals.map_or(status, |batch| status.max(batch.settle(&session.protected))))
}
