//! Cuts a recording's contours into windows of a few seconds, in which voices are parted with no knowledge
//! of the rest.

use std::ops::Range;

use crate::voices::contour::Contour;

/// The shortest and the longest window, in frames. A window ends at the longest pause between the two.
const PLAIN: [usize; 2] = [300, 700];
/// The affinity network gains from hearing more, and its cost grows with the square of the contours.
const CROWDED: [usize; 2] = [800, 1_300];
const MOST_CONTOURS: usize = 256;
/// A window is crowded if one contour in so many starts before the last has ended.
const CROWDED_ONE_IN: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Window {
    pub(super) contours: Range<usize>,
    pub(super) is_crowded: bool,
}

/// In order, with every contour in one.
pub(super) fn windows(contours: &[Contour]) -> impl Iterator<Item = Window> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let rest = contours.get(done..).filter(|rest| !rest.is_empty())?;
        let long = window_len(rest, CROWDED).min(MOST_CONTOURS);
        let overlaps = rest[..long]
            .windows(2)
            .filter(|pair| pair[1].start < pair[0].end);
        let is_crowded = CROWDED_ONE_IN * overlaps.count() >= long;
        let first = done;
        done += if is_crowded {
            long
        } else {
            window_len(rest, PLAIN)
        };
        Some(Window {
            contours: first..done,
            is_crowded,
        })
    })
}

fn window_len(contours: &[Contour], [shortest, longest]: [usize; 2]) -> usize {
    let origin = contours[0].start;
    let (mut end, mut best) = (origin, None);
    for (index, contour) in contours.iter().enumerate() {
        let pause = contour.start as isize - end as isize;
        if contour.start >= origin + shortest && best.is_none_or(|(_, most)| pause > most) {
            best = Some((index, pause));
        }
        if let Some((index, _)) = best.filter(|_| contour.start >= origin + longest) {
            return index;
        }
        end = end.max(contour.end);
    }
    contours.len()
}

#[cfg(test)]
mod tests {
    use polypitch_core::{Kind, Pitch};

    use super::*;
    use crate::voices::survey::Survey;
    use crate::voices::tuning::Tuning;

    /// Of `frames` frames in which so many talkers speak, each in syllables of their own length.
    fn contours(frames: usize, talkers: impl Fn(usize) -> usize) -> Vec<Contour> {
        let mut survey = Survey::new(Kind::Music, Tuning::of(Kind::Speech));
        for frame in 0..frames {
            let voiced = (0..talkers(frame)).filter(|talker| frame % (15 + talker) > 2);
            let pitches =
                voiced.map(|talker| Pitch::new(100.0 * 1.3f32.powi(talker as i32)).unwrap());
            survey.push(
                &pitches.collect::<Vec<_>>(),
                std::iter::repeat((1.0, &[][..])),
                None,
            );
        }
        survey.finish();
        survey.contours
    }

    #[test]
    fn windows_end_at_pauses_and_are_crowded_where_talkers_overlap() {
        let contours = contours(2_400, |frame| match frame {
            0..510 | 540..1_050 => 1,
            1_440..2_400 => 2,
            _ => 0,
        });
        let start = |window: Window| (contours[window.contours.start].start, window.is_crowded);
        let starts: Vec<_> = windows(&contours).map(start).collect();
        assert_eq!(starts, [(3, false), (543, false), (1_443, true)]);
    }

    #[test]
    fn a_throng_is_cut_into_windows_of_bounded_size() {
        let (contours, mut done) = (contours(3_000, |_| 8), 0);
        for window in windows(&contours) {
            assert!(window.contours.start == done && window.contours.len() <= MOST_CONTOURS);
            done = window.contours.end;
        }
        assert!(done == contours.len() && done > 4 * MOST_CONTOURS);
        assert_eq!(windows(&[]).count(), 0);
    }
}
