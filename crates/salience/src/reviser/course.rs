//! A voice's course: its own traces, and where it would be in the frames around and between them.

use super::owners::Owners;
use super::traces::{Trace, Traces};

/// The frames by which a course goes on past the voice's own traces.
pub(super) const REACH: usize = 14;
/// The share of a voice's mean pitch and level that is still remembered a frame later.
const MEMORY: f32 = 0.99;
/// By so much a running peak of the level falls in a frame.
pub(super) const FALL: f32 = 0.006;
/// The spread in bins within which a free trace may stand in, and its growth in each frame of a gap, up to so many.
const SPREAD: f32 = 3.0;
const GROWTH: f32 = 0.4;
const LONGEST_GAP: f32 = 8.0;
/// The least confidence of a stand-in, once its distance is counted against it.
const FAINTEST: f32 = 1e-3;

/// What is usual for a voice in the second or so on both sides of a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usual {
    /// The frames with a pitch, each weighed by its nearness, and the like sums of their positions and levels.
    pub(super) sums: [f32; 3],
    /// The running peak of the level.
    pub(super) loudest: f32,
}

/// One of a voice's own traces.
#[derive(Clone, Copy, Debug)]
struct Anchor {
    frame: usize,
    trace: usize,
    usual: Usual,
}

/// A course in one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point {
    pub(super) voice: u8,
    /// It may lie past the recording's end, or before its start, from where it wraps round.
    pub(super) frame: usize,
    /// The voice's own trace, or a free one that stands in.
    pub(super) trace: Option<usize>,
    /// Those of the trace, or else as expected.
    pub(super) position: f32,
    pub(super) level: f32,
}

/// What a point is expected to be, from the voice's nearest own traces.
pub(super) struct Expected {
    /// The frames back to one and on to the other. Both are 0 at an own trace, and infinite if there is none.
    pub(super) gaps: [f32; 2],
    /// Their positions, and the one between them.
    pub(super) ends: [f32; 2],
    pub(super) position: f32,
    pub(super) usual: Usual,
}

/// Visits the points of a voice's course in order. It leaves out the middle of every long pause.
pub(super) fn follow(
    traces: &Traces,
    owners: &Owners,
    voice: u8,
    mut visit: impl FnMut(Point, &Expected),
) {
    let anchors = anchors(traces, owners, voice);
    for k in 0..=anchors.len() {
        let (before, after) = (anchors.get(k.wrapping_sub(1)), anchors.get(k));
        let Some((from, to)) = before.or(after).zip(after.or(before)) else {
            return;
        };
        let apart = before.and(after).map(|_| to.frame - from.frame);
        let room = apart.map_or(2 * REACH, |apart| apart - 1);
        let onward = if before.is_some() { room.min(REACH) } else { 0 };
        let backward = after.map_or(0, |_| (room - onward).min(REACH));
        let other = |gap: usize| apart.map_or(f32::INFINITY, |apart| (apart - gap) as f32);
        let mut between = |frame: usize, gaps: [f32; 2]| {
            let (point, expected) = guess(traces, owners, (voice, frame), [from, to], gaps);
            visit(point, &expected);
        };
        (1..=onward).for_each(|gap| between(from.frame + gap, [gap as f32, other(gap)]));
        for gap in (1..=backward).rev() {
            between(to.frame.wrapping_sub(gap), [other(gap), gap as f32]);
        }
        if after.is_some() {
            let Trace {
                position, level, ..
            } = traces.all[to.trace];
            let point = Point {
                voice,
                frame: to.frame,
                trace: Some(to.trace),
                position,
                level,
            };
            let expected = Expected {
                gaps: [0.0; 2],
                ends: [position; 2],
                position,
                usual: to.usual,
            };
            visit(point, &expected);
        }
    }
}

/// A point in a gap. It keeps to the nearer end, unless a free trace is close by.
fn guess(
    traces: &Traces,
    owners: &Owners,
    (voice, frame): (u8, usize),
    anchors: [&Anchor; 2],
    gaps: [f32; 2],
) -> (Point, Expected) {
    let [from, to] = anchors.map(|anchor| traces.all[anchor.trace]);
    let share = 1.0 / (1.0 + (gaps[1] / gaps[0]).powi(2));
    let position = from.position + share * (to.position - from.position);
    let spread = SPREAD + GROWTH * gaps[0].min(gaps[1]).min(LONGEST_GAP);
    let (mut best, mut trace) = (FAINTEST, None);
    for k in traces.of(frame).filter(|&k| owners[k].is_none()) {
        let distance = (traces.all[k].position - position) / spread;
        let merit = traces.all[k].confidence / (1.0 + distance * distance / 8.0).powi(6);
        if merit > best {
            (best, trace) = (merit, Some(k));
        }
    }
    let level = from.level + share * (to.level - from.level);
    let point = Point {
        voice,
        frame,
        trace,
        position: trace.map_or(position, |k| traces.all[k].position),
        level: trace.map_or(level, |k| traces.all[k].level),
    };
    let expected = Expected {
        gaps,
        ends: [from.position, to.position],
        position,
        usual: anchors[usize::from(gaps[1] < gaps[0])].usual,
    };
    (point, expected)
}

fn anchors(traces: &Traces, owners: &Owners, voice: u8) -> Vec<Anchor> {
    let own = |frame| {
        let trace = traces.of(frame).find(|&k| owners[k] == Some(voice))?;
        let usual = Usual {
            sums: [0.0; 3],
            loudest: traces.all[trace].level,
        };
        Some(Anchor {
            frame,
            trace,
            usual,
        })
    };
    let mut anchors: Vec<_> = (0..traces.frames()).filter_map(own).collect();
    remember(traces, anchors.iter_mut());
    remember(traces, anchors.iter_mut().rev());
    anchors
}

/// Adds to each anchor what is remembered of it and of those before it, in this order.
fn remember<'a>(traces: &Traces, anchors: impl Iterator<Item = &'a mut Anchor>) {
    let (mut sums, mut loudest, mut last) = ([0.0; 3], f32::MIN, None);
    for anchor in anchors {
        let gap = (last.replace(anchor.frame)).map_or(1, |last| anchor.frame.abs_diff(last));
        let (kept, trace) = (MEMORY.powi(gap.min(5_000) as i32), traces.all[anchor.trace]);
        for (k, value) in [1.0, trace.position, trace.level].into_iter().enumerate() {
            sums[k] = kept * sums[k] + value;
            anchor.usual.sums[k] += sums[k];
        }
        loudest = trace.level.max(loudest - FALL * gap as f32);
        anchor.usual.loudest = loudest.max(anchor.usual.loudest);
    }
}
