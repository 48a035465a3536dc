//! Works on several inputs at once, with one pool and one budget of memory.
//!
//! There are as many *slots* as workers fit in memory. An input takes as many as it can keep busy,
//! and that share of the memory; inputs start in order, each as soon as its slots are free.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::files::{input, names, removal};
use super::flags::{Args, Mode};
use super::ui::failure::{Exit, Failure, Repeats, Status};
use super::ui::ordered_output::Turns;
use crate::codec::recipe::Recipe;
use crate::platform::limits;
use crate::platform::meta::Meta;
use crate::runtime::pool::{Pool, STACK};
use crate::runtime::progress::Progress;
use crate::runtime::workers::{Budget, contain};
use crate::util::mutex::lock;
use crate::write::pipeline::{memory_for, useful_workers};

/// The most that decoding one member and resolving its references can take.
const DECODING: u64 = 2 << 30;
/// Decoding keeps a worker busy for about each this many bytes of a compressed file.
const PER_DECODER: u64 = 1 << 20;

/// What is done with each input.
pub type Action = fn(&Args, &Path) -> Exit;

/// The size of each input that is a regular file, unless one input or output has to do with another.
fn sizes(args: &Args, inputs: &[PathBuf]) -> Option<Vec<Option<u64>>> {
    let (mut files, mut names) = (HashSet::new(), HashSet::new());
    let size = |path: &PathBuf| {
        let place = if args.mode.reads() { path.clone() } else { args.located(path) };
        let meta =
            Meta::at(&place).ok().filter(|meta| meta.file_type.is_file() && path != Path::new("-"));
        let output = match (args.mode, &args.trees.directory) {
            (Mode::Compress, _) => Some(names::compressed(args, &place, false)),
            (Mode::FromTar, _) => {
                Some(names::compressed(args, &names::tar_stem(args, &place), true))
            }
            (Mode::Restore, Some(directory)) => {
                names::restored(args, path).and_then(|name| Some(directory.join(name.file_name()?)))
            }
            (Mode::Restore, None) => names::restored(args, path),
            _ => None,
        };
        // An output that exists may be another input, under whatever name.
        let replaced =
            output.as_ref().filter(|_| args.out.force).and_then(|output| Meta::at(output).ok());
        let apart = meta.iter().chain(&replaced).all(|meta| files.insert(meta.identity))
            && output.is_none_or(|output| names.insert(output));
        apart.then_some(meta.map(|meta| meta.size))
    };
    inputs.iter().map(size).collect()
}

/// The number of slots, and how many each input takes.
fn slots(
    args: &Args,
    inputs: &[PathBuf],
    budget: Budget,
    recipe: Option<Recipe>,
) -> (usize, Vec<usize>) {
    let sizes = sizes(args, inputs)
        .filter(|_| {
            !matches!(args.mode, Mode::List | Mode::Analyze)
                && !args.envelope.passphrase
                && args.envelope.passphrase_file.is_none()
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
pub fn run(args: &Args, inputs: &[PathBuf], action: Action) -> Exit {
    let repeats = Mutex::new(Repeats::default());
    let attempt = |args: &Args, path: &Path| {
        let outcome = contain(|| Ok(action(args, path))).unwrap_or_else(|error| Err(error.into()));
        outcome.map_err(|failure| failure.about(input::display_name(path))).unwrap_or_else(
            |failure| {
                if !args.recursive {
                    return failure.report();
                }
                super::ui::ordered_output::wait();
                lock(&repeats).report(failure)
            },
        )
    };
    if let [path] = inputs {
        return Ok(attempt(args, path));
    }
    let options = args.options(&Progress::new());
    let (budget, recipe) =
        (Budget::of(&options), (!args.mode.reads()).then(|| options.recipe()).transpose()?);
    let ((count, taken), mut shared) = (slots(args, inputs, budget, recipe), args.clone());
    (shared.pool, shared.removals) =
        (Some(Pool::new(budget.threads)), Some(Arc::new(removal::PendingRemovals::default())));
    // The next input, and the free slots.
    let (state, freed, turns) =
        (Mutex::new((0, count)), Condvar::new(), Arc::new(Turns::default()));
    let drive = || {
        let (mut args, mut status) = (shared.clone(), Status::Done);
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
            args.safety.memory = if taken < count {
                Some(budget.memory / count as u64 * taken as u64)
            } else {
                shared.safety.memory
            };
            let done = turns.take(number, || attempt(&args, &inputs[number]));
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
    Ok(shared.removals.map_or(status, |batch| status.max(batch.settle(args))))
}
