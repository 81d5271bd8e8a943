//! Gives the notes of a recording to its parts: a melodic one for each singer or melody instrument, and
//! a chordal one for the piano or guitar.

use polypitch_core::{Note, Part, Pitch, Tracks, Transcription};
use polypitch_salience::HeardNote;

/// Semitones. A voice holds a note in the frames where its pitch is this near, which allows for vibrato.
const NEAR: f32 = 0.8;
/// The share of a note's frames that a voice must hold for the note to be the voice's.
const HELD: f32 = 0.3;
/// Notes that are struck, or that are not, make no part of their own below this share of all: so few
/// are more often mistaken than a second instrument.
const RARE: f32 = 0.15;
/// A chordal instrument fills more voices than there are: above this share of notes with no voice, the
/// voices are not to be trusted.
const OVERFLOW: f32 = 0.3;
/// A part with under this share of the notes is no instrument. Its notes are the chordal instrument's, if
/// there is one. Or else they have no voice, and are kept only from the confidence `SURE`.
const STRAY: f32 = 0.05;
const SURE: f32 = 0.6;

/// The notes in their parts. `tracks` are those of the same recording, on the 10 ms grid.
pub(super) fn transcription(mut notes: Vec<HeardNote>, tracks: &Tracks) -> Transcription {
    notes.sort_by(|a, b| a.note.onset().total_cmp(&b.note.onset()));
    let owners: Vec<_> = notes
        .iter()
        .map(|heard| owner(heard.note, tracks))
        .collect();
    let struck_share = |voice: Option<usize>| {
        let own = notes
            .iter()
            .zip(&owners)
            .filter(|(_, owner)| voice.is_none_or(|_| **owner == voice));
        let struck = own.clone().filter(|(heard, _)| heard.traits.struck > 0.5);
        struck.count() as f32 / own.count().max(1) as f32
    };
    let overall = struck_share(None);
    let by_voice: Vec<_> = (0..tracks.voice_count())
        .map(|voice| struck_share(Some(voice)))
        .collect();
    let is_struck = |heard: &HeardNote, owner: Option<usize>| match overall {
        ..RARE => false,
        _ if overall > 1.0 - RARE => true,
        _ => {
            f32::midpoint(
                heard.traits.struck,
                owner.map_or(1.0, |voice| by_voice[voice]),
            ) > 0.5
        }
    };
    let held = notes
        .iter()
        .zip(&owners)
        .filter(|(heard, owner)| !is_struck(heard, **owner));
    let unowned = held.clone().filter(|(_, owner)| owner.is_none()).count();
    let overflows = unowned as f32 > OVERFLOW * held.count() as f32;

    let mut melodies = vec![Vec::new(); tracks.voice_count()];
    let (mut struck, mut others) = (Vec::new(), Vec::new());
    for (&heard, &owner) in notes.iter().zip(&owners) {
        match owner {
            _ if is_struck(&heard, owner) => struck.push(heard),
            Some(voice) if !overflows => melodies[voice].push(heard),
            _ => others.push(heard),
        }
    }
    let is_stray = |part: &Vec<HeardNote>| (part.len() as f32) < STRAY * notes.len() as f32;
    if !is_stray(&struck) {
        let strays = melodies.iter_mut().chain([&mut others]);
        (strays.filter(|part| is_stray(part))).for_each(|part| struck.append(part));
    } else if is_stray(&others) {
        others.retain(|heard| heard.note.pitch().confidence() >= SURE);
    }
    let mut parts: Vec<_> = (melodies.iter().enumerate())
        .map(|(voice, notes)| melodic_part(voice, notes, tracks, &mut others))
        .collect();
    parts.extend([struck, others].map(HeardNote::chordal_part));
    parts.retain(|part| !part.notes().is_empty());
    Transcription::from_parts(parts)
}

/// Each frame of a note in which a voice has a pitch.
fn course(note: Note, voice: usize, tracks: &Tracks) -> impl Iterator<Item = (usize, Pitch)> {
    let [first, end] = [note.onset(), note.offset()].map(|time| tracks.grid().nearest(time));
    (first..end).filter_map(move |frame| Some((frame, tracks.get(frame, voice)?)))
}

/// The voice that holds a note for longest, if any does for long enough.
fn owner(note: Note, tracks: &Tracks) -> Option<usize> {
    let key = note.pitch().midi();
    let held = |voice| {
        course(note, voice, tracks)
            .filter(|(_, p)| (p.midi() - key).abs() < NEAR)
            .count()
    };
    let (frames, voice) = (0..tracks.voice_count())
        .map(|voice| (held(voice), voice))
        .max()?;
    let length = tracks.grid().nearest(note.offset() - note.onset());
    (frames as f32 >= HELD * length as f32).then_some(voice)
}

/// One note at a time: each ends where the next begins. One that would then be left with no length goes
/// to `spare`.
fn melodic_part(
    voice: usize,
    notes: &[HeardNote],
    tracks: &Tracks,
    spare: &mut Vec<HeardNote>,
) -> Part {
    /// Semitones from its note beyond which a voice's pitch is no scoop or slide, but another note's.
    const WIDEST_BEND: f32 = 4.0;
    let struck: f32 = notes.iter().map(|heard| heard.traits.struck).sum();
    let mut part = Part::melodic(voice).sustained(2.0 * struck < notes.len() as f32);
    for (index, &heard) in notes.iter().enumerate() {
        let (whole, next) = (heard.note, notes.get(index + 1));
        let offset = next.map_or(whole.offset(), |next| whole.offset().min(next.note.onset()));
        let Ok(note) = Note::new(whole.onset(), offset, whole.pitch()) else {
            spare.push(heard);
            continue;
        };
        // Only a singer bends far. For an instrument, the next key at a note's edge is no bend at all.
        let reach = NEAR + heard.traits.vocal() * (WIDEST_BEND - NEAR);
        let curve = course(note, voice, tracks)
            .filter(|(_, pitch)| (pitch.midi() - note.pitch().midi()).abs() < reach)
            .map(|(frame, pitch)| (tracks.grid().time(frame), pitch.hz()));
        part.push_with_curve(
            whole.loudness().map_or(note, |db| note.with_loudness(db)),
            curve,
        );
    }
    part
}
