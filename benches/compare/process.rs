//! Measures whole processes.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::common::{in_turns, median, seconds};

/// The first argument of this program when it runs as the go-between.
pub const GO_BETWEEN: &str = "--go-between";

/// What a command cost.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub wall: f64,
    pub cpu: f64,
    /// The peak resident set of its largest process, in MB.
    pub peak: f64,
}

impl Cost {
    fn median(runs: &[Self]) -> Self {
        let of = |field: fn(&Self) -> f64| median(runs.iter().map(field).collect());
        Self {
            wall: of(|cost| cost.wall),
            cpu: of(|cost| cost.cpu),
            peak: runs.iter().map(|cost| cost.peak).fold(0.0, f64::max),
        }
    }

    /// The cost of this and then `other`.
    pub fn then(self, other: Self) -> Self {
        Self {
            wall: self.wall + other.wall,
            cpu: self.cpu + other.cpu,
            peak: self.peak.max(other.peak),
        }
    }
}

/// A child's peak memory starts from its parent's, so a fresh small process does the measuring.
/// Its arguments are the output file and the command.
pub fn go_between(args: &[String]) {
    let mut command = Command::new(&args[1]);
    command.args(&args[2..]).stdout(std::fs::File::create(&args[0]).unwrap());
    let wall = seconds(|| assert!(command.status().unwrap().success(), "{args:?} failed"));
    // SAFETY: zeros are a valid `rusage`, which the call fills in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let cpu: f64 = [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
        .sum();
    println!("{wall} {cpu} {}", usage.ru_maxrss as f64 * 1.024e-3);
}

/// The words of `command`, which is split at spaces, and then `path`.
pub fn with_path(command: &str, path: &Path) -> Vec<String> {
    command.split(' ').map(String::from).chain([path.display().to_string()]).collect()
}

/// A shell pipeline.
pub fn shell(script: &str) -> Vec<String> {
    ["bash", "-e", "-o", "pipefail", "-c", script].map(String::from).into()
}

/// Runs a command with its standard output in `out`.
pub fn measure(command: &[String], out: &Path) -> Cost {
    let mut go_between = Command::new(std::env::current_exe().unwrap());
    let output = go_between
        .arg(GO_BETWEEN)
        .arg(out)
        .args(command)
        .stderr(Stdio::inherit())
        .output()
        .unwrap();
    assert!(output.status.success(), "{command:?} failed");
    let numbers: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect();
    Cost { wall: numbers[0], cpu: numbers[1], peak: numbers[2] }
}

/// Runs a command and drops its output.
pub fn quietly(command: &[String]) -> Cost {
    measure(command, Path::new("/dev/null"))
}

/// The median cost of each of `count` contenders that run in turns.
pub fn medians(count: usize, effort: (usize, f64), run: impl FnMut(usize) -> Cost) -> Vec<Cost> {
    in_turns(count, effort, run).iter().map(|runs| Cost::median(runs)).collect()
}

/// Whether the program that `command` starts with is installed.
pub fn is_installed(command: &str) -> bool {
    let (program, path) = (
        command.split(' ').next().unwrap_or(command),
        std::env::var_os("PATH").unwrap_or_default(),
    );
    let found = std::env::split_paths(&path).any(|dir| dir.join(program).exists());
    if !found {
        eprintln!("{program} is not installed, and is left out");
    }
    found
}

/// Stops unless the zstd command is missing or at least 1.5.7. Earlier ones are slower, and flatter sarz.
pub fn require_recent_zstd() {
    let Ok(output) = Command::new("zstd").args(["-qV"]).output() else { return };
    let text = String::from_utf8_lossy(&output.stdout);
    let version: Vec<u32> = text.trim().split('.').filter_map(|part| part.parse().ok()).collect();
    assert!(version >= vec![1, 5, 7], "put zstd 1.5.7 or later first on PATH; this is {text}");
}
