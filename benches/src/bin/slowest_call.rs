//! The slowest of 100,000 live calls with blocks of 128 samples at 48 kHz, in processor time.
//!
//!     cargo run --release --package polypitch-benches --bin slowest_call CORPUS
//!
//! A call's time is the least that it takes in three identical runs. That keeps all that depends on
//! the sound, and drops the interrupts that the system charges to the thread.
#![allow(clippy::print_stdout)]

use polypitch::spectral::resample;
use polypitch::{Kind, PitchFinder, TalkerTracker, TalkerTrainer, Tracker};
use polypitch_benches::{Corpus, Result};

const RATE: u32 = 48_000;
const BLOCK: usize = 128;
const CALLS: usize = 100_000;
const RUNS: usize = 3;

fn main() -> Result<()> {
    let corpus = Corpus::from_args()?;
    let (speech, music) = (joined(&corpus, "dialogues")?, joined(&corpus, "piano")?);
    println!(
        "A block lasts {:.0} µs.\n",
        1e6 * BLOCK as f64 / f64::from(RATE)
    );
    println!("| Job | Mean call | Slowest call | Share of a block |\n|---|--:|--:|--:|");
    for (kind, samples) in [(Kind::Speech, &speech), (Kind::Music, &music)] {
        row(&format!("Tracks, {kind}"), samples, || {
            let mut live = Tracker::new().kind(kind).voices(4).live(RATE)?;
            Ok(move |block: &[f32]| Ok(live.push(block, |_, _| ())?))
        })?;
    }
    row("Notes", &music, || {
        let mut live = PitchFinder::new(Kind::Music).live_notes(RATE)?;
        Ok(move |block: &[f32]| Ok(live.push(block, |_| ())?))
    })?;
    let talkers = corpus.cases("known")?.swap_remove(0).talkers;
    let train = |talker: &String| Ok(TalkerTrainer::new().train(&corpus.enrolment(talker)?)?);
    let tracker = TalkerTracker::new(talkers.iter().map(train).collect::<Result<Vec<_>>>()?);
    row("Two known talkers", &joined(&corpus, "known")?, || {
        let mut live = tracker.live(RATE)?;
        Ok(move |block: &[f32]| Ok(live.push(block, |_, _| ())?))
    })
}

/// The mixes of a set, one after another and over again.
fn joined(corpus: &Corpus, set: &str) -> Result<Vec<f32>> {
    let mut samples = Vec::new();
    for case in corpus.cases(set)? {
        samples.extend(resample(&case.mix, RATE)?.samples());
    }
    Ok(samples.into_iter().cycle().take(CALLS * BLOCK).collect())
}

fn row<P: FnMut(&[f32]) -> Result<()>>(
    name: &str,
    samples: &[f32],
    start: impl Fn() -> Result<P>,
) -> Result<()> {
    let mut seconds = vec![f64::MAX; CALLS];
    for _ in 0..RUNS {
        let mut push = start()?;
        for (block, least) in samples.chunks(BLOCK).zip(&mut seconds) {
            let before = thread_seconds();
            push(block)?;
            *least = least.min(thread_seconds() - before);
        }
    }
    let (mean, slowest) = (
        seconds.iter().sum::<f64>() / CALLS as f64,
        seconds.iter().copied().fold(0.0, f64::max),
    );
    let share = 100.0 * slowest * f64::from(RATE) / BLOCK as f64;
    println!(
        "| {name} | {:.0} µs | {:.0} µs | {share:.0} % |",
        1e6 * mean,
        1e6 * slowest
    );
    Ok(())
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn thread_seconds() -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the call only writes to `time`.
    let status = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    assert_eq!(status, 0, "the thread has a clock");
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// Elsewhere a thread's clock is too coarse, so the wall's stands in.
#[cfg(not(unix))]
fn thread_seconds() -> f64 {
    static START: std::sync::LazyLock<std::time::Instant> =
        std::sync::LazyLock::new(std::time::Instant::now);
    START.elapsed().as_secs_f64()
}
