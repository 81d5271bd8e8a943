//! Runs the fuzz target that `FUZZ_TARGET` names. `tests/fuzz/run` builds and starts it.

#![no_main]

mod targets;

use std::sync::LazyLock;

use targets::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    let target = TARGETS.iter().find(|(known, _)| *known == name);
    target.expect("FUZZ_TARGET names a target").1
});

// The library catches the panics of third parties' decoders. Any other reaches the fuzzer by unwinding.
libfuzzer_sys::fuzz_target!(init: drop(std::panic::take_hook()), |bytes: &[u8]| {
    TARGET(bytes);
});
