//! Which voice each confident trace belongs to: by the tracks that are given, or else by continuity alone.

use polypitch_core::Tracks;
use polypitch_core::limits::MAX_VOICES;

use super::traces::Traces;
use crate::layout::bin_of;

/// For each trace, its voice if it has one. A voice has at most one in a frame.
pub(super) type Owners = Vec<Option<u8>>;

/// The bins by which a track's pitch may differ from its trace.
const SAME: f32 = 1.0;
/// The spread in bins of a step along a thread, and its growth in each frame of a gap, up to so many.
const SPREAD: f32 = 1.5;
const GROWTH: f32 = 0.4;
const LONGEST_GAP: f32 = 25.0;
/// The cost in nats of a leap to anywhere, and what is added to it straight after the thread's last pitch.
const LEAP: f32 = 6.0;
const HASTE: f32 = 8.0;
/// A leap costs one more for so many bins.
const WIDTH: f32 = 40.0;

/// A pitch whose trace is below the confidence `least`, or is already another voice's, counts as a gap.
pub(super) fn of_tracks(traces: &Traces, tracks: &Tracks, least: f32) -> Owners {
    let mut owners = vec![None; traces.all.len()];
    for (frame, row) in tracks.frames().enumerate() {
        for (voice, pitch) in (0..).zip(row) {
            let Some(pitch) = pitch else { continue };
            let position = bin_of(pitch.hz().into()) as f32;
            let own = traces.of(frame).find(|&k| {
                let trace = traces.all[k];
                (trace.position - position).abs() < SAME && trace.confidence >= least
            });
            if let Some(own) = own {
                owners[own].get_or_insert(voice);
            }
        }
    }
    owners
}

/// Strings the traces of at least the confidence `least` on threads, the cheapest link first. A thread follows a
/// syllable through its gaps, but not a talker through the recording.
pub(super) fn by_continuity(traces: &Traces, least: f32) -> Owners {
    let mut owners = vec![None; traces.all.len()];
    // Of each thread's last pitch: the frames since, and its position.
    let mut threads = [(f32::INFINITY, 0.0); MAX_VOICES];
    for frame in 0..traces.frames() {
        threads.iter_mut().for_each(|(age, _)| *age += 1.0);
        loop {
            let free = |&k: &usize| owners[k].is_none() && traces.all[k].confidence >= least;
            let links = traces.of(frame).filter(free).flat_map(|k| {
                let idle = (0..).zip(threads).filter(|(_, (age, _))| *age > 0.0);
                idle.map(move |(thread, (age, last)): (u8, _)| {
                    let step = (traces.all[k].position - last).abs();
                    let spread = SPREAD + GROWTH * age.min(LONGEST_GAP);
                    let leap = LEAP + f32::from(thread) + step / WIDTH + HASTE / age;
                    (leap.min(step / spread + spread.ln()), k, thread)
                })
            });
            let Some((_, k, thread)) = links.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                break;
            };
            owners[k] = Some(thread);
            threads[usize::from(thread)] = (0.0, traces.all[k].position);
        }
    }
    owners
}
