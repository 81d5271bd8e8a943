//! Benchmarks and evaluation commands for polypitch.
