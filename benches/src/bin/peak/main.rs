//! Measures the arithmetic peak of one core, and prints each kernel's share of it as Markdown.
//!
//!     cargo run --release --package polypitch-benches --bin peak [KERNEL]...
//!
//! A kernel is credited only with the terms of its formula. Logarithms, copying and backtracking
//! count as time, not as work. One that uses each value once is also set beside only reading them.
#![allow(clippy::print_stdout)]

mod kernels;
mod machine;

use machine::Term;
use polypitch_benches::Result;
use polypitch_simd::{lanes, level_name, levels, with_level};

fn main() -> Result<()> {
    let mut levels = levels();
    let widest = levels.iter().copied().map(lanes).max().unwrap_or(0);
    levels.retain(|&level| lanes(level) >= widest.min(8));
    // The SIMD level is chosen for one thread, so every kernel has to stay on it.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    for level in levels {
        println!("## {}\n", level_name(level));
        pool.install(|| with_level(level, print_shares))?;
    }
    Ok(())
}

fn print_shares() -> Result<()> {
    let peaks = Term::ALL.map(Term::peak);
    println!(
        "| Kernel | Term | Time | 10⁹ terms a second | Share of the peak | Share of the speed of reading |\n|---|---|--:|--:|--:|--:|"
    );
    for (term, peak) in Term::ALL.into_iter().zip(peaks) {
        println!(
            "| The machine's peak | {} | | {:.1} | 100 % | |",
            term.name(),
            peak / 1e9
        );
    }
    let names: Vec<String> = std::env::args().skip(1).collect();
    let is_wanted = |name| names.is_empty() || names.iter().any(|wanted| wanted == name);
    for (_, measure) in kernels::KERNELS.iter().filter(|(name, _)| is_wanted(*name)) {
        let kernel = measure()?;
        let rate = kernel.terms / kernel.seconds;
        let share = 100.0 * rate / peaks[kernel.term as usize];
        let reading = (kernel.streamed).map(|values| {
            format!(
                "{:.0} %",
                100.0 * machine::reading_seconds(values) / kernel.seconds
            )
        });
        let digits = usize::from(share < 1.0);
        println!(
            "| {} | {} | {:.1} µs | {:.1} | {share:.digits$} % | {} |",
            kernel.name,
            kernel.term.name(),
            kernel.seconds * 1e6,
            rate / 1e9,
            reading.unwrap_or_default()
        );
    }
    println!();
    Ok(())
}
