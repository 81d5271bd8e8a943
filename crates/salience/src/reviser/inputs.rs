//! What the network is told of each point of a course.

use super::course::{self, Expected, FALL, Point};
use super::owners::Owners;
use super::periodicity;
use super::sound::{Bands, Sound};
use super::traces::{Trace, Traces};
use crate::layout::BINS_PER_OCTAVE;

/// The inputs that come from the traces. Those from a telephone's samples follow them.
const OF_TRACES: usize = 39;
const OCTAVE: f32 = BINS_PER_OCTAVE as f32;
/// The confidence from which a trace counts towards its frame's level.
const AUDIBLE: f32 = 0.15;

/// What holds for a whole recording.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setting<'a> {
    /// A telephone's samples.
    pub(super) sound: Option<&'a Sound>,
    /// Whether the voices are mere threads.
    pub(super) threads: bool,
}

/// Visits the points of one voice after another, each with its inputs.
pub(super) fn for_each(
    traces: &Traces,
    owners: &Owners,
    setting: Setting<'_>,
    mut visit: impl FnMut(Point, &[f32]),
) {
    let peaks = running_peaks(traces);
    let voices = owners.iter().flatten().max().map_or(0, |last| last + 1);
    let mut bands = setting.sound.map(Bands::new);
    for voice in 0..voices {
        let mut last = None;
        course::follow(traces, owners, voice, |point, expected| {
            let peak = peaks.get(point.frame).copied();
            let last = last.replace(point).unwrap_or(point);
            let loudest = peak.unwrap_or(expected.usual.loudest);
            let heard = bands.as_mut().map(|bands| {
                let rival =
                    rivals(traces, owners, point).max_by(|a, b| a.level.total_cmp(&b.level));
                let positions = (point.position, rival.map(|rival| rival.position));
                periodicity::describe(bands.around(point.frame), positions, loudest)
            });
            let groups: [&[f32]; 6] = [
                &of_course(point, last, expected, loudest),
                &point.trace.map_or([0.0; 7], |k| of_trace(traces.all[k])),
                &of_free_traces(traces, owners, point, expected),
                &of_rivals(traces, owners, point, expected),
                &[
                    f32::from(peak.is_some()),
                    f32::from(setting.threads),
                    ((level_of(traces, point.frame) - loudest) / 3.0 + 3.0).clamp(0.0, 3.0),
                ],
                heard.as_ref().map_or(&[], |heard| heard),
            ];
            let (mut inputs, mut at) = ([0.0; OF_TRACES + periodicity::INPUTS], 0);
            for group in groups {
                inputs[at..][..group.len()].copy_from_slice(group);
                at += group.len();
            }
            visit(point, &inputs[..at]);
        });
    }
}

/// That of a frame's loudest trace.
fn level_of(traces: &Traces, frame: usize) -> f32 {
    let all = traces.all[traces.of(frame)].iter();
    let audible = all.filter(|trace| trace.confidence > AUDIBLE);
    audible.fold(f32::MIN, |level, trace| level.max(trace.level))
}

/// For each frame, the highest level on either side, less its fall since.
fn running_peaks(traces: &Traces) -> Vec<f32> {
    let frames = 0..traces.frames();
    let mut peaks: Vec<f32> = frames.map(|frame| level_of(traces, frame)).collect();
    let hold = |last: f32, peak: &mut f32| {
        *peak = peak.max(last - FALL);
        *peak
    };
    peaks.iter_mut().fold(f32::MIN, hold);
    peaks.iter_mut().rev().fold(f32::MIN, hold);
    peaks
}

fn limited(value: f32) -> f32 {
    value.clamp(-3.0, 3.0)
}

/// 1 at no distance, falling to 0 at `width`.
fn nearness(distance: f32, width: f32) -> f32 {
    (1.0 - distance.abs() / width).max(0.0)
}

/// Where the point lies in its gap, and how its pitch and level compare with the last point's and the usual ones.
fn of_course(point: Point, last: Point, expected: &Expected, loudest: f32) -> [f32; 15] {
    let ([back, on], [from, to]) = (expected.gaps, expected.ends);
    let [count, positions, levels] = expected.usual.sums;
    [
        f32::from(back == 0.0),
        nearness(back, 5.0),
        nearness(on, 5.0),
        10.0 / (10.0 + back),
        10.0 / (10.0 + on),
        limited((from - to).abs() / 8.0),
        (point.position - 84.0) / 40.0,
        limited((point.position - positions / count) / 15.0),
        (point.position - expected.position) / 5.0,
        limited((point.position - last.position) / 1.5),
        count / 60.0 - 1.0,
        limited(point.level - last.level),
        limited((point.level - levels / count) / 3.0),
        limited((point.level - expected.usual.loudest) / 3.0 + 1.0),
        limited((point.level - loudest) / 3.0 + 1.0),
    ]
}

fn of_trace(trace: Trace) -> [f32; 7] {
    [
        1.0,
        2.0 * trace.confidence,
        3.0 * trace.confidence.sqrt().sqrt() - 1.0,
        0.15 / (1.05 - trace.confidence).max(0.05),
        8.0 * (trace.mass - trace.confidence),
        trace.sources[0],
        trace.sources[1],
    ]
}

/// The mass that no voice has: anywhere, near the course, near either end of its gap, and an octave off.
fn of_free_traces(traces: &Traces, owners: &Owners, point: Point, expected: &Expected) -> [f32; 6] {
    let places = [
        (0.0, f32::INFINITY),
        (expected.position, 14.0),
        (expected.ends[0], 8.0),
        (expected.ends[1], 8.0),
        (point.position + OCTAVE, 5.0),
        (point.position - OCTAVE, 5.0),
    ];
    let mut masses = [0.0f32; 6];
    for k in traces.of(point.frame).filter(|&k| owners[k].is_none()) {
        let trace = traces.all[k];
        for (mass, (place, width)) in masses.iter_mut().zip(places) {
            *mass += trace.mass * nearness(trace.position - place, width);
        }
    }
    masses.map(|mass| 2.0 * mass.sqrt())
}

/// The other voices' traces in a point's frame.
fn rivals(traces: &Traces, owners: &Owners, point: Point) -> impl Iterator<Item = Trace> {
    let is_rival = move |&k: &usize| owners[k].is_some_and(|owner| owner != point.voice);
    (traces.of(point.frame).filter(is_rival)).map(|k| traces.all[k])
}

/// The other voices, which may hide this one: how sure, how near and how loud they are.
fn of_rivals(traces: &Traces, owners: &Owners, point: Point, expected: &Expected) -> [f32; 8] {
    let mut inputs = [0.0f32; 8];
    for trace in rivals(traces, owners, point) {
        let distance = trace.position - point.position;
        let terms = [
            trace.confidence,
            distance.signum(),
            2.0 * nearness(distance, 4.0),
            nearness(distance, 12.0),
            2.0 * nearness(distance.abs() - OCTAVE, 4.0),
            nearness(distance, 6.0) * distance / 2.0,
            nearness(distance, 8.0) * 6.0 * (trace.mass - 0.9),
        ];
        for (input, term) in inputs.iter_mut().zip(terms) {
            *input += term;
        }
        let level = (trace.level - expected.usual.loudest) / 3.0 + 3.0;
        inputs[7] = inputs[7].max(level.min(5.0));
    }
    inputs
}
