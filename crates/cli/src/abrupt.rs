//! Ending at once, on Ctrl-C or when memory runs out, and leaving no draft behind.

// Stable Rust has no safe way to hear of a failed allocation, or to ask if a signal is ignored.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{process, thread};

use polypitch::io::AtomicFile;

use crate::Result;

/// The system's allocator, but a failure ends the command with a message in place of an abort.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: every call goes to `System` unchanged, and its result comes back unchanged or not at all.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        out_of_memory(bytes);
    }
    block
}

#[cold]
fn out_of_memory(bytes: usize) -> ! {
    static ENDING: AtomicBool = AtomicBool::new(false);
    if ENDING.swap(true, Ordering::Relaxed) {
        // Another thread is cleaning up, or this one was and ran out again.
        thread::sleep(Duration::from_secs(3));
    } else {
        AtomicFile::discard_all();
        writeln!(
            io::stderr(),
            "error: out of memory: {bytes} more bytes were refused; fewer --threads need less"
        )
        .ok();
    }
    process::exit(1)
}

/// Has the signals that end the command remove its drafts first.
#[cfg(unix)]
pub(crate) fn watch_signals() -> Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};

    let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ];
    let heeded = fatal.into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(heeded)?;
    let watch = move || {
        if let Some(signal) = signals.forever().next() {
            AtomicFile::discard_all();
            // A shell stops its loop only if the command dies of the signal.
            signal_hook::low_level::emulate_default_handler(signal).ok();
            process::exit(128 + signal);
        }
    };
    thread::Builder::new().stack_size(1 << 17).spawn(watch)?;
    Ok(())
}

/// Whether the parent asked for a signal to be ignored, as `nohup` does.
#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(windows)]
pub(crate) fn watch_signals() -> Result<()> {
    Ok(ctrlc::set_handler(|| {
        AtomicFile::discard_all();
        process::exit(130);
    })?)
}

#[cfg(not(any(unix, windows)))]
pub(crate) fn watch_signals() -> Result<()> {
    Ok(())
}
