//! The post-processing of section VI-A3.

use polypitch_core::{Error, Pitch, Tracks};

/// Pitches either side of a gap that are closer than this many semitones are joined by a glide.
const GLIDE: f32 = 1.0;

/// In each voice, fills the gaps under `gap` seconds, then removes what sounds for under `shortest` seconds.
pub(super) fn tidy(tracks: &mut Tracks, gap: f64, shortest: f64) -> Result<(), Error> {
    let hop = tracks.grid().hop();
    let frames = |seconds: f64| (seconds / hop - 1e-6).ceil() as usize;
    for voice in 0..tracks.voice_count() {
        let mut track: Vec<Option<Pitch>> = tracks.voice(voice).pitches().collect();
        fill_gaps(&mut track, frames(gap))?;
        remove_short_notes(&mut track, frames(shortest));
        for (frame, pitch) in tracks.frames_mut().zip(track) {
            frame[voice] = pitch;
        }
    }
    Ok(())
}

fn fill_gaps(track: &mut [Option<Pitch>], limit: usize) -> Result<(), Error> {
    let mut last: Option<(usize, Pitch)> = None;
    for end in 0..track.len() {
        let Some(after) = track[end] else { continue };
        if let Some((start, before)) = last.replace((end, after))
            && end - start - 1 < limit
        {
            for (step, cell) in track[start..end].iter_mut().enumerate().skip(1) {
                *cell = Some(between(before, after, step as f32 / (end - start) as f32)?);
            }
        }
    }
    Ok(())
}

/// A glide within one note; between two notes, the nearer of them.
fn between(before: Pitch, after: Pitch, progress: f32) -> Result<Pitch, Error> {
    let pitch = if (before.midi() - after.midi()).abs() < GLIDE {
        Pitch::new(before.hz() + progress * (after.hz() - before.hz()))?
    } else if progress <= 0.5 {
        before
    } else {
        after
    };
    Ok(pitch.with_confidence(before.confidence().min(after.confidence())))
}

fn remove_short_notes(track: &mut [Option<Pitch>], limit: usize) {
    for note in track.split_mut(Option::is_none) {
        if note.len() < limit {
            note.fill(None);
        }
    }
}
