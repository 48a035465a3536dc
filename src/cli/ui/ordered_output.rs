//! Keeps what inputs print in their order, while several are worked on at once.
//!
//! The input whose turn it is prints at once. What the others print is held until then.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::platform::file::Blocking;
use crate::platform::mutex::lock;
use crate::platform::process::raw_stream;

/// Once this many bytes are held, those who would add to them wait for their turn.
const MAX_HELD: usize = 32 << 20;

/// Where something is printed.
#[derive(Clone, Copy)]
pub enum Stream {
    Output,
    Error,
}

/// The order of some inputs, which are numbered from zero.
#[derive(Default)]
pub struct Turns(Mutex<State>, Condvar);

/// What an input has printed, and whether it is done.
type Held = (Vec<(Stream, Vec<u8>)>, bool);

#[derive(Default)]
struct State {
    current: usize,
    held: BTreeMap<usize, Held>,
    bytes: usize,
    /// Why held output could not be written.
    failure: Option<io::Error>,
}

thread_local! {
    #[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const"))]
    static MINE: RefCell<Option<(Arc<Turns>, usize)>> = const { RefCell::new(None) };
}

impl Turns {
    /// Does the `work` on the input with this number. Fails if output that was held cannot be written.
    pub fn take<T>(self: &Arc<Self>, number: usize, work: impl FnOnce() -> T) -> io::Result<T> {
        MINE.set(Some((Arc::clone(self), number)));
        let result = work();
        MINE.set(None);
        let state = &mut *lock(&self.0);
        state.held.entry(number).or_default().1 = true;
        while let Some((printed, is_done)) = state.held.remove(&state.current) {
            for (stream, bytes) in printed {
                state.bytes -= bytes.len();
                match stream {
                    Stream::Output => {
                        state.failure = raw_stream(io::stdout())
                            .and_then(|out| Blocking(out).write_all(&bytes))
                            .err()
                            .or(state.failure.take())
                    }
                    Stream::Error => _ = Blocking(io::stderr()).write_all(&bytes),
                }
            }
            state.current += usize::from(is_done);
        }
        self.1.notify_all();
        state.failure.take().map_or(Ok(result), Err)
    }

    fn wait_while(&self, waits: impl FnMut(&mut State) -> bool) -> MutexGuard<'_, State> {
        self.1.wait_while(lock(&self.0), waits).unwrap_or_else(PoisonError::into_inner)
    }
}

/// Holds `bytes` back, unless it is this thread's turn to print. Returns whether it has.
pub fn hold(stream: Stream, bytes: &[u8]) -> bool {
    MINE.with_borrow(|mine| {
        let Some((turns, number)) = mine else { return false };
        let mut state =
            turns.wait_while(|state| state.current != *number && state.bytes > MAX_HELD);
        let content = state.current != *number;
        if content {
            state.held.entry(*number).or_default().0.push((stream, bytes.to_vec()));
            state.bytes += bytes.len();
        }
        content
    })
}

/// Waits until all earlier inputs are done.
pub fn wait() {
    MINE.with_borrow(|mine| {
        mine.iter()
            .for_each(|(turns, number)| drop(turns.wait_while(|state| state.current != *number)))
    });
}

/// A test for any thread of whether it is this thread's turn.
pub fn watch() -> impl Fn() -> bool + Send + use<> {
    let mine = MINE.with_borrow(Clone::clone);
    move || mine.as_ref().is_none_or(|(turns, number)| lock(&turns.0).current == *number)
}
