//! Pitch bends for the stretches of a note in which its pitch really moves.

use polypitch_core::{Note, Pitch};

/// Semitones from the note's own pitch that count as movement. A steady note is measured to a few
/// cents, and a light vibrato reaches 20.
const EXCURSION: f32 = 0.15;
/// Seconds that an excursion must span: three frames. The first and last frames of a note are often off.
const SHORTEST_EXCURSION: f64 = 0.019;
/// Seconds that a note's excursions must span together: a scoop, or two swings of a vibrato.
const LEAST_MOVEMENT: f64 = 0.055;
/// Seconds around an excursion in which the pitch is followed too: over half a cycle of a slow vibrato.
const REACH: f64 = 0.12;
/// Semitones by which a bend must change to be sent: about the least that can be heard.
const LEAST_CHANGE: f32 = 0.04;

/// Seconds, and semitones from the note's key, which lies at `key_pitch` on the MIDI scale. There are
/// none for a steady note, however far from its key.
pub(super) fn bends(note: Note, curve: &[(f64, f32)], key_pitch: f32) -> Vec<(f64, f32)> {
    let centre = note.pitch().midi();
    let deviation = |&(time, hz): &(f64, f32)| Some((time, Pitch::new(hz).ok()?.midi() - centre));
    let curve: Vec<_> = curve.iter().filter_map(deviation).collect();
    let side = |deviation: f32| i8::from(deviation > EXCURSION) - i8::from(deviation < -EXCURSION);
    let excursions: Vec<_> = curve
        .chunk_by(|a, b| side(a.1) == side(b.1))
        .filter(|run| side(run[0].1) != 0)
        .map(|run| (run[0].0, run[run.len() - 1].0))
        .filter(|(start, end)| end - start >= SHORTEST_EXCURSION)
        .collect();
    if excursions
        .iter()
        .map(|(start, end)| end - start)
        .sum::<f64>()
        < LEAST_MOVEMENT
    {
        return Vec::new();
    }

    let (mut bends, mut sent) = (Vec::new(), 0.0);
    for (time, deviation) in curve {
        let next = excursions.get(excursions.partition_point(|&(_, end)| end + REACH < time));
        let moves = next.is_some_and(|&(start, _)| start - REACH <= time);
        let bend = centre - key_pitch + if moves { deviation } else { 0.0 };
        if (bend - sent).abs() >= LEAST_CHANGE {
            bends.push((time, bend));
            sent = bend;
        }
    }
    bends
}
