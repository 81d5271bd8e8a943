//! What the messages of one MIDI channel make sound.

use std::collections::BTreeMap;

use midly::MidiMessage;
use polypitch_core::{Note, Pitch};

use super::notes::{Bent, loudness};
use crate::Error;

/// The most bends within notes, counting a bend once for each note that it moves.
const MAX_BENDS: usize = 1 << 24;

/// A note that has begun.
#[derive(Clone, Copy)]
struct Stroke {
    key: u8,
    velocity: u8,
    onset: f64,
}

/// The state of one channel.
pub(super) struct Player {
    /// The notes whose keys are down, and those that only the pedal holds, by key.
    down: BTreeMap<u8, Vec<Stroke>>,
    held: BTreeMap<u8, Vec<Stroke>>,
    ended: Vec<(Stroke, f64)>,
    pedal: bool,
    program: Option<u8>,
    /// The registered parameter that data entry sets, and the values of the first three.
    parameter: [u8; 2],
    values: [[u8; 2]; 3],
    /// From -1 to 1.
    wheel: f64,
    /// Semitones above concert pitch.
    pub(super) tuning: f64,
    /// The time of each change of pitch, and the semitones from then on.
    bends: Vec<(f64, f64)>,
}

impl Default for Player {
    fn default() -> Self {
        Self {
            down: BTreeMap::new(),
            held: BTreeMap::new(),
            ended: Vec::new(),
            pedal: false,
            program: None,
            parameter: [127; 2],
            values: [[2, 0], [64, 0], [64, 0]],
            wheel: 0.0,
            tuning: 0.0,
            bends: vec![(0.0, 0.0)],
        }
    }
}

impl Player {
    pub(super) fn hear(&mut self, time: f64, message: MidiMessage) {
        match message {
            MidiMessage::NoteOn { key, vel } if vel > 0 => {
                let (key, velocity) = (key.as_int(), vel.as_int());
                let held = self.held.remove(&key);
                self.end(held, time);
                self.down.entry(key).or_default().push(Stroke {
                    key,
                    velocity,
                    onset: time,
                });
            }
            MidiMessage::NoteOn { key, .. } | MidiMessage::NoteOff { key, .. } => {
                self.release(key.as_int(), time)
            }
            MidiMessage::ProgramChange { program } => {
                self.program = self.program.or(Some(program.as_int()))
            }
            MidiMessage::PitchBend { bend } => self.wheel = bend.as_f64(),
            MidiMessage::Controller { controller, value } => {
                self.control(time, controller.as_int(), value.as_int())
            }
            _ => {}
        }
        let [range, fine, coarse] = self.values.map(|value| value.map(f64::from));
        self.tuning = (128.0 * fine[0] + fine[1]) / 8192.0 - 1.0 + coarse[0] - 64.0;
        let bend = self.wheel * (range[0] + range[1] / 100.0) + self.tuning;
        match self.bends.last_mut() {
            Some(last) if last.0 == time => last.1 = bend,
            Some(last) if last.1 == bend => {}
            _ => self.bends.push((time, bend)),
        }
    }

    fn control(&mut self, time: f64, controller: u8, value: u8) {
        match (controller, self.parameter) {
            (6, [0, index @ 0..=2]) => self.values[usize::from(index)] = [value, 0],
            (38, [0, index @ 0..=2]) => self.values[usize::from(index)][1] = value,
            (64, _) => self.pedal = value >= 64,
            // Data entry now goes to a parameter that is not registered.
            (98 | 99, _) => self.parameter = [127; 2],
            (100, _) => self.parameter[1] = value,
            (101, _) => self.parameter[0] = value,
            // All sound off, reset all controllers, and all notes off.
            (120, _) => self.stop(time),
            (121, _) => (self.pedal, self.wheel) = (false, 0.0),
            (123, _) => (0..128).for_each(|key| self.release(key, time)),
            _ => {}
        }
        if !self.pedal {
            let held = std::mem::take(&mut self.held);
            self.end(held.into_values(), time);
        }
    }

    /// A key that is struck again and released on one tick ends the old note, and not the new.
    fn release(&mut self, key: u8, time: f64) {
        let Some(down) = self.down.get_mut(&key) else {
            return;
        };
        let older = down.partition_point(|stroke| stroke.onset < time);
        let released: Vec<_> = down
            .drain(..if older == 0 { down.len() } else { older })
            .collect();
        if self.pedal && down.is_empty() {
            self.held.entry(key).or_default().extend(released);
        } else {
            self.end([released], time);
        }
    }

    pub(super) fn stop(&mut self, time: f64) {
        let (down, held) = (
            std::mem::take(&mut self.down),
            std::mem::take(&mut self.held),
        );
        self.end(down.into_values().chain(held.into_values()), time);
    }

    fn end(&mut self, strokes: impl IntoIterator<Item = Vec<Stroke>>, time: f64) {
        self.ended
            .extend(strokes.into_iter().flatten().map(|stroke| (stroke, time)));
    }

    /// Pianos, mallets, guitars, basses and plucked strings die away.
    pub(super) fn is_sustained(&self) -> bool {
        !matches!(self.program.unwrap_or(0), 0..=15 | 24..=39 | 45..=47 | 104..=108)
    }

    /// The notes that have a length, each with the pitch that it has for the median of its time.
    pub(super) fn notes(&self, bends: &mut usize) -> Result<Vec<Bent>, Error> {
        let mut notes = Vec::new();
        for &(
            Stroke {
                key,
                velocity,
                onset,
            },
            offset,
        ) in self
            .ended
            .iter()
            .filter(|(stroke, offset)| stroke.onset < *offset)
        {
            let first = self.bends.partition_point(|bend| bend.0 <= onset) - 1;
            let within = &self.bends[first..self.bends.partition_point(|bend| bend.0 < offset)];
            *bends += within.len() - 1;
            if *bends > MAX_BENDS {
                return Err(Error::malformed(
                    "MIDI",
                    format!("its notes have more than the limit of {MAX_BENDS} bends"),
                ));
            }
            let ends = within[1..].iter().map(|bend| bend.0).chain([offset]);
            let mut stays: Vec<_> = within
                .iter()
                .zip(ends)
                .map(|(bend, end)| (bend.1, end - bend.0.max(onset)))
                .collect();
            stays.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut left = 0.5 * (offset - onset);
            let median = stays.iter().find(|(_, length)| {
                left -= length;
                left <= 0.0
            });
            let pitch = |bend: f64| Pitch::from_midi(f64::from(key) + bend);
            let note = Note::new(onset, offset, pitch(median.unwrap_or(&stays[0]).0)?)?;
            let point = |&(time, bend): &(f64, f64)| Ok((time.max(onset), pitch(bend)?.hz()));
            let curve = within
                .iter()
                .filter(|_| within.len() > 1)
                .map(point)
                .collect::<Result<_, Error>>()?;
            notes.push((
                note.with_key(key).with_loudness(loudness(velocity.into())),
                curve,
            ));
        }
        notes.sort_by_key(|(note, _): &Bent| note.key());
        Ok(notes)
    }
}
