//! Counts the voices from how many pitches sound together.

use polypitch_core::limits::MAX_VOICES;

/// The most pitches that sound together in enough frames, from 1 to [`MAX_VOICES`].
///
/// `counts` has the number of pitches in each frame. `enough` turns the number of frames that have
/// any into the least number of frames that will do.
pub(crate) fn polyphony(
    counts: impl Iterator<Item = usize>,
    enough: impl FnOnce(usize) -> usize,
) -> usize {
    let mut with_at_least = [0; MAX_VOICES + 1];
    for count in counts {
        for frames in &mut with_at_least[..=count.min(MAX_VOICES)] {
            *frames += 1;
        }
    }
    let enough = enough(with_at_least[1]).max(1);
    (1..=MAX_VOICES)
        .rfind(|&count| with_at_least[count] >= enough)
        .unwrap_or(1)
}
