//! The workers that decode.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::config::Options;
use crate::error::Result;
use crate::read::context::DecodeContext;
use crate::runtime::{Budget, Workers, contain};

/// Small members may queue up to this much memory a thread, so that no worker runs dry.
const QUEUED: u64 = 16 << 20;

/// The workers that decode, and the members that they may have at once.
pub struct Decoders {
    pub(crate) options: Options,
    budget: OnceCell<Budget>,
    /// What they share.
    pub context: Arc<DecodeContext>,
    workers: Option<Workers>,
}

impl Decoders {
    /// No thread starts until [`Self::spawn`].
    pub fn new(options: &Options, context: &Arc<DecodeContext>) -> Self {
        let (options, context) = (options.clone(), Arc::clone(context));
        Self { options, budget: OnceCell::new(), context, workers: None }
    }

    /// What the workers may use. Asking the system takes a tenth of a small read, so it is put off.
    pub fn budget(&self) -> Budget {
        *self.budget.get_or_init(|| {
            let budget = self.options.budget();
            Budget { threads: budget.light_threads(), ..budget }
        })
    }

    /// Whether a member that takes `memory` may start beside `count` others that hold `held`,
    /// while `kept` is spooled.
    pub fn has_room(&self, memory: u64, count: usize, held: u64, kept: u64) -> bool {
        let Budget { threads, memory: limit } = self.budget();
        // Each further member takes fresh pages, which cost about as much as decoding into them.
        let queues = count < threads + threads / 2 && held + memory <= threads as u64 * QUEUED;
        (count < threads || queues) && held + memory + kept <= limit
    }

    /// Runs `work` on a worker. It is given a check that fails once the work is given up.
    pub fn spawn(
        &mut self,
        work: impl FnOnce(&dyn Fn() -> Result<()>) + Send + 'static,
    ) -> Result<()> {
        let workers = match &self.workers {
            Some(workers) => workers,
            None => {
                let workers = self.options.workers(self.budget().threads, usize::MAX);
                self.context.idle.store(workers.count() as isize, Relaxed);
                self.workers.insert(workers)
            }
        };
        let (context, cancel) = (Arc::clone(&self.context), workers.cancel.clone());
        context.idle.fetch_sub(1, Relaxed);
        workers.threads()?.spawn_fifo(move || {
            work(&|| cancel.check());
            context.idle.fetch_add(1, Relaxed);
        });
        Ok(())
    }

    /// Tells the workers to stop at their next block.
    pub fn stop(&mut self) {
        self.workers = None;
    }
}

/// The memory that a task held, and its result.
type Finished = (u64, Result<()>);

/// Tasks that may end in any order, as many at once as there is room for.
pub struct Tasks {
    /// Their workers.
    pub decoders: Decoders,
    results: (Sender<Finished>, Receiver<Finished>),
    /// The number of tasks under way, and their memory.
    busy: (usize, u64),
}

impl Tasks {
    /// No thread starts until the first task.
    pub fn new(options: &Options, context: &Arc<DecodeContext>) -> Self {
        Self { decoders: Decoders::new(options, context), results: unbounded(), busy: (0, 0) }
    }

    /// Waits for one task. If it failed, the others are told to stop.
    fn wait(&mut self) -> Result<()> {
        let (memory, result) = self.results.1.recv().expect("this object holds a sender");
        self.busy = (self.busy.0 - 1, self.busy.1 - memory);
        result.inspect_err(|_| self.decoders.stop())
    }

    /// Waits for all tasks, and returns the first failure.
    pub fn wait_all(&mut self) -> Result<()> {
        (0..self.busy.0).map(|_| self.wait()).fold(Ok(()), Result::and)
    }

    /// Starts `work`, which takes so much `memory`, once there is room for it.
    pub fn spawn(
        &mut self,
        memory: u64,
        work: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        while !self.results.1.is_empty()
            || self.busy.0 > 0 && !self.decoders.has_room(memory, self.busy.0, self.busy.1, 0)
        {
            self.wait()?;
        }
        let results = self.results.0.clone();
        self.decoders.spawn(move |go_on| _ = results.send((memory, contain(|| work(go_on)))))?;
        self.busy = (self.busy.0 + 1, self.busy.1 + memory);
        Ok(())
    }
}
