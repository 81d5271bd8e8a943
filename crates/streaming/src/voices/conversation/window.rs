//! Parts the voices of a few seconds of speech, with no knowledge of the rest of the recording.

use std::iter::repeat_n;

use super::pass::{Pass, Rules, Syllable, Talker};
use crate::voices::beam::{MOST_VOICES, Voice};
use crate::voices::voice::Memo;

/// The shortest and the longest window, in frames. A window ends at the longest pause between the two.
const WINDOW: [usize; 2] = [300, 700];
/// Where one syllable in so many starts before the last has ended, the first few mislead the search too
/// often. It then tries so many starts, spread over the window.
const CROWDED_ONE_IN: usize = 4;
const STARTS: usize = 3;
/// The most precision with which the voices of one start enter the pass that refines them.
const TRUST: f32 = 10.0;

/// The syllables in windows.
pub(super) fn windows(mut rest: &[Syllable]) -> impl Iterator<Item = &[Syllable]> {
    std::iter::from_fn(move || {
        let length = window_len(rest.first()?.course.start, rest);
        rest.split_off(..length)
    })
}

fn window_len(origin: usize, syllables: &[Syllable]) -> usize {
    let (mut end, mut best) = (origin, None);
    for (index, Syllable { course, .. }) in syllables.iter().enumerate() {
        let pause = course.start as isize - end as isize;
        if course.start >= origin + WINDOW[0] && best.is_none_or(|(_, longest)| pause > longest) {
            best = Some((index, pause));
        }
        if let Some((index, _)) = best.filter(|_| course.start >= origin + WINDOW[1]) {
            return index;
        }
        end = end.max(course.trail.end);
    }
    syllables.len()
}

/// The voice of each syllable, of at most `voices`.
pub(super) fn labels(
    window: &[Syllable],
    voices: usize,
    rules: &Rules,
    pass: &mut Pass,
) -> Vec<Option<u8>> {
    let unheard = repeat_n(Talker::UNHEARD, voices);
    let overlaps = window
        .windows(2)
        .filter(|pair| pair[1].course.start < pair[0].course.trail.end);
    if voices == 1 || CROWDED_ONE_IN * overlaps.count() < window.len() {
        return pass.run(unheard, window);
    }
    let from = |start: usize| {
        let part = &window[start * window.len() / STARTS..];
        let (talkers, _) = replayed(part, &pass.run(unheard.clone(), part), rules);
        let seed = |talker: &Talker| Talker {
            profile: talker.profile.capped(TRUST),
            trail: None,
        };
        let labels = pass.run(talkers[..voices].iter().map(seed), window);
        (replayed(window, &labels, rules).1, labels)
    };
    let best = (0..STARTS).map(from).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, labels)| labels).unwrap_or_default()
}

/// The talkers that these labels make, and their cost in a search that starts from nothing.
fn replayed(
    syllables: &[Syllable],
    labels: &[Option<u8>],
    rules: &Rules,
) -> ([Talker; MOST_VOICES], f32) {
    let (mut talkers, mut memo, mut total) = ([Talker::UNHEARD; _], Memo::default(), 0.0);
    for (syllable, label) in syllables.iter().zip(labels) {
        let mut costs = [0.0; MOST_VOICES];
        let dropping = Talker::costs(syllable, &talkers, rules, &mut memo, &mut costs);
        total += label.map_or(dropping, |label| costs[usize::from(label)]);
        if let &Some(label) = label {
            talkers[usize::from(label)].take(syllable);
        }
    }
    (talkers, total)
}
