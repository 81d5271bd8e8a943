use crate::Note;

/// The notes of one player, in order of onset: one track of a MIDI file.
///
/// A melodic part is a singer or a melody instrument, with one note at a time. A chordal part is a
/// piano, a guitar, or notes that have no voices, with any number at once.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    voice: Option<usize>,
    pub(super) sustained: bool,
    pub(super) notes: Vec<Note>,
    curves: Vec<Box<[(f64, f32)]>>,
}

impl Part {
    /// An empty melodic part for a voice, counted from 0. It is [sustained](Self::sustained).
    pub fn melodic(voice: usize) -> Self {
        Self {
            voice: Some(voice),
            sustained: true,
            ..Self::chordal()
        }
    }

    /// An empty chordal part. It is not [sustained](Self::sustained).
    pub fn chordal() -> Self {
        Self {
            voice: None,
            sustained: false,
            notes: Vec::new(),
            curves: Vec::new(),
        }
    }

    /// Whether its notes keep their level, as a singer's or an organ's do, or die away, as a piano's
    /// do. That chooses the instrument in a MIDI file.
    #[must_use]
    pub fn sustained(self, sustained: bool) -> Self {
        Self { sustained, ..self }
    }

    /// Adds a note at its place by onset. In a melodic part it takes the part's voice.
    pub fn push(&mut self, note: Note) {
        self.push_with_curve(note, []);
    }

    /// Adds a note with the course of its pitch, as seconds from the start of the recording and Hz.
    /// Points outside the note, or with no positive and finite frequency, are left out.
    pub fn push_with_curve(&mut self, note: Note, curve: impl IntoIterator<Item = (f64, f32)>) {
        let within = |&(time, hz): &(f64, f32)| {
            (note.onset..note.offset).contains(&time) && hz > 0.0 && hz.is_finite()
        };
        let mut curve: Box<[_]> = curve.into_iter().filter(within).collect();
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        let place = self
            .notes
            .partition_point(|other| other.onset <= note.onset);
        let voice = self.voice.or(note.voice);
        self.notes.insert(place, Note { voice, ..note });
        self.curves.insert(place, curve);
    }

    /// The voice of a melodic part, counted from 0; `None` for a chordal part.
    pub fn voice(&self) -> Option<usize> {
        self.voice
    }

    /// Whether its notes keep their level. See [`sustained`](Self::sustained).
    pub fn is_sustained(&self) -> bool {
        self.sustained
    }

    /// Its notes, in order of onset.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// Seconds and Hz through the note at `index` of [`notes`](Self::notes). Empty if the note has no
    /// curve, or there is no such note.
    pub fn curve(&self, index: usize) -> &[(f64, f32)] {
        self.curves.get(index).map_or(&[], |curve| curve)
    }
}
