//! The progress bar and the summary line. Neither appears unless standard error is a terminal or
//! `-v` asks for the summary.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::error::text::{printable, size};
use crate::runtime::Progress;

/// Shorter work shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);
const FRAME: Duration = Duration::from_millis(125);
const STEPS: f64 = 1000.0;
/// The characters of a name that the bar shows.
const NAME: usize = 16;
/// About the share of the work on a chunk that comes before its first block.
const SORTING: f64 = 0.3;

/// What the flags say about progress.
#[derive(Clone, Copy)]
pub struct Wish {
    pub never: bool,
    /// Whether it is shown even where standard error is no terminal.
    pub always: bool,
    /// Whether a line sums up each input.
    pub summary: bool,
}

/// Watches the work on one input.
pub struct Meter {
    pub progress: Progress,
    name: String,
    started: Instant,
    /// Whether the work is summed up at its end.
    verbose: bool,
    /// What stops the drawing thread, which returns whether it drew.
    drawing: Option<(Sender<()>, JoinHandle<bool>)>,
}

impl Meter {
    /// Starts to watch the work on `path`. `stored_total` is the size of a compressed input that is
    /// read through. If other lines will be `printing` to the terminal, no bar is drawn.
    pub fn start(wish: Wish, path: &Path, stored_total: Option<u64>, printing: bool) -> Self {
        let (progress, started, name) =
            (Progress::new(), Instant::now(), printable(super::failure::display_name(path)));
        let shown = !wish.never && !printing && (wish.always || io::stderr().is_terminal());
        let drawing = shown.then(|| {
            let ((stop, stopped), progress, name) = (bounded(0), progress.clone(), name.clone());
            let is_due = super::ordered_output::watch();
            let draw = move || {
                let waits = |time| stopped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
                (waits(PATIENCE)
                    && std::iter::repeat(()).take_while(|()| !is_due()).all(|()| waits(FRAME)))
                .then(|| draw(&progress, &name, stored_total, started, || waits(FRAME)))
                .is_some()
            };
            std::thread::Builder::new().spawn(draw).ok().map(|thread| (stop, thread))
        });
        Self { progress, name, started, verbose: wish.summary, drawing: drawing.flatten() }
    }

    /// Clears the bar, and returns whether there was one.
    pub fn stop(&mut self) -> bool {
        let drew = self.drawing.take().is_some_and(|(stop, thread)| {
            drop(stop);
            thread.join().unwrap_or(false)
        });
        self.verbose |= drew;
        drew
    }

    /// Clears the bar, and sums up work that was long or that `-v` asks about.
    pub fn finish(mut self, compressed: bool) {
        if self.stop() || self.verbose {
            let (raw, stored, seconds) =
                (self.progress.raw(), self.progress.stored(), self.started.elapsed().as_secs_f64());
            let (from, to) = if compressed { (raw, stored) } else { (stored, raw) };
            let (ratio, speed) =
                (raw as f64 / stored.max(1) as f64, size((raw as f64 / seconds) as u64));
            let line = format!(
                "{}: {} -> {}, ratio {ratio:.2}, {seconds:.1} s, {speed}/s\n",
                self.name,
                size(from),
                size(to)
            );
            super::failure::tell(&line);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.stop();
    }
}

fn draw(
    progress: &Progress,
    name: &str,
    stored_total: Option<u64>,
    started: Instant,
    go_on: impl Fn() -> bool,
) {
    let style = |template| {
        ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
    };
    let (bar, with_bar, without) = (
        ProgressBar::new(STEPS as u64),
        style("{prefix} [{wide_bar}] {percent:>3}% {msg}"),
        style("{prefix} {msg}"),
    );
    bar.set_prefix(
        name.chars().skip(name.chars().count().saturating_sub(NAME)).collect::<String>(),
    );
    let mut frames = 0..;
    loop {
        let (raw, seconds) = (progress.raw() as f64, started.elapsed().as_secs_f64());
        let estimated = || Some(stored_total? as f64 * progress.ratio()?);
        // A chunk is sorted before any of it is counted, so one under way is taken as partly done.
        let sorting =
            (progress.0.begun.get() as f64 - raw).max(0.0) * SORTING * seconds / (seconds + 1.0);
        let share = progress
            .total()
            .map(|total| total as f64)
            .or_else(estimated)
            .map(|total| ((raw + sorting) / total).min(1.0));
        let ratio = progress
            .ratio()
            .filter(|&ratio| ratio > 0.0)
            .map_or("-".into(), |ratio| format!("{ratio:.2}"));
        let left = share
            .and_then(|share| Duration::try_from_secs_f64(seconds * (1.0 - share) / share).ok());
        let left = left.map_or(String::new(), |left| format!("{:#} left", HumanDuration(left)));
        bar.set_style(if share.is_some() { with_bar.clone() } else { without.clone() });
        bar.set_message(format!(
            "{:>10} {:>10}/s  ratio {ratio:<5} {left:>8}",
            size(raw as u64),
            size((raw / seconds) as u64)
        ));
        bar.set_position(bar.position().max((share.unwrap_or(0.0) * STEPS) as u64));
        if bar.is_hidden() && frames.next().is_some_and(|frame| frame % 8 == 0) {
            super::failure::tell(&format!(
                "{name}: {:>3}% {}\n",
                bar.position() / 10,
                bar.message()
            ));
        }
        if !go_on() {
            return bar.finish_and_clear();
        }
    }
}
