//! Copies from a memory-mapped file that may be cut short meanwhile.
//!
//! The map is only ever copied from, never searched, and a fault during the copy becomes an error: a
//! SIGBUS handler covers the faulting map with zeros and notes the fact. Faults elsewhere go to the
//! handler that was there.

use std::cell::Cell;
use std::fs::File;
use std::mem::transmute;
use std::sync::OnceLock;
use std::sync::atomic::{Ordering, compiler_fence};

use memmap2::MmapOptions;

thread_local! {
    /// The address and length of the map that this thread is copying from.
    static GUARDED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

type Informed = extern "C" fn(i32, *mut libc::siginfo_t, *mut libc::c_void);

static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();
static INSTALLED: OnceLock<usize> = OnceLock::new();

extern "C" fn on_fault(signal: i32, info: *mut libc::siginfo_t, context: *mut libc::c_void) {
    let (start, len) = GUARDED.get();
    // SAFETY: the kernel passes a valid `info`. The guarded range is a map that this thread owns
    // and only reads, so replacing it harms nothing. The previous handler has the signature that its
    // flags state. `mmap` is a bare system call, and the other calls are async-signal-safe. A thread
    // that copies has touched `GUARDED` before, so reading that allocates nothing.
    unsafe {
        if ((*info).si_addr() as usize).wrapping_sub(start) < len {
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
            if libc::mmap(start as *mut _, len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED {
                return GUARDED.set((0, 0));
            }
        }
        let default = std::mem::zeroed();
        let previous = PREVIOUS.get().unwrap_or(&default);
        match previous.sa_sigaction {
            libc::SIG_DFL | libc::SIG_IGN => {
                _ = libc::sigaction(signal, previous, std::ptr::null_mut())
            }
            handler if previous.sa_flags & libc::SA_SIGINFO != 0 => {
                return transmute::<usize, Informed>(handler)(signal, info, context);
            }
            handler => return transmute::<usize, extern "C" fn(i32)>(handler)(signal),
        }
        // A real fault recurs when the handler returns; a signal sent by a process does not. Only
        // Linux tells them apart by the sign.
        if (*info).si_code <= 0 || cfg!(not(target_os = "linux")) {
            libc::raise(signal);
        }
    }
}

/// Installs the handler once, and returns whether it is still the one in force.
fn install_handler() -> bool {
    // SAFETY: all-zero `sigaction`s are valid, and the handler has the signature SA_SIGINFO needs.
    PREVIOUS.get_or_init(|| unsafe {
        let (mut action, mut previous): (libc::sigaction, _) = std::mem::zeroed();
        action.sa_sigaction = *INSTALLED.get_or_init(|| on_fault as *const () as usize);
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, &mut previous);
        previous
    });
    // SAFETY: this only asks, into a valid `sigaction`.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGBUS, std::ptr::null(), &mut current);
        INSTALLED.get() == Some(&current.sa_sigaction)
    }
}

/// Copies from a map of `file`. Returns false if it cannot be mapped safely, or the copy faulted.
pub fn copy_mapped(file: &File, offset: u64, out: &mut [u8]) -> bool {
    if !install_handler() {
        return false;
    }
    let lead = (offset % rustix::param::page_size() as u64) as usize;
    let mut options = MmapOptions::new();
    let Ok(map) = options
        .offset(offset - lead as u64)
        .len(lead + out.len())
        .populate()
        .map_raw_read_only(file)
    else {
        return false;
    };
    GUARDED.set((map.as_ptr() as usize, map.len()));
    compiler_fence(Ordering::SeqCst);
    // SAFETY: the map has `lead + out.len()` bytes. No reference to it is made, so other processes
    // may change it, and the handler keeps it readable if they cut the file.
    unsafe { std::ptr::copy_nonoverlapping(map.as_ptr().add(lead), out.as_mut_ptr(), out.len()) };
    compiler_fence(Ordering::SeqCst);
    GUARDED.replace((0, 0)).1 != 0
}
