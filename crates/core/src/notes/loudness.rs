//! The level of each note, from the power of its own harmonics.

use std::f64::consts::TAU;

use crate::{AudioSource, Error, IntoSource, Part, Transcription, for_each_block};

/// Seconds in one measurement. It parts harmonics that are 35 Hz apart.
const WINDOW: f64 = 0.07;
/// Windows in a row from the onset, of which the loudest counts: a bowed or sung note takes about
/// 0.2 s to reach its level.
const ATTACK_WINDOWS: usize = 3;
/// Higher harmonics add little power, and more often belong to another note as well.
const HARMONICS: usize = 6;
/// Seconds after the onset at which a long note is measured again, to see whether it dies away.
const LATER: f64 = 0.45;
/// dB lost by then. A piano or a guitar loses more, and a bowed, blown or sung note less.
const DYING: f32 = 3.0;

impl Transcription {
    /// Reads the recording once and gives every note a [loudness](crate::Note::loudness): the level
    /// of its first six harmonics at their loudest in its first 0.2 s, in dB below a full-scale sine.
    ///
    /// A chordal part with notes of over half a second also learns whether it is
    /// [sustained](Part::sustained).
    ///
    /// # Errors
    ///
    /// If the audio cannot be read. The notes are then as they were.
    pub fn measure_loudness(&mut self, audio: impl IntoSource) -> Result<(), Error> {
        self.measure(&mut audio.into_source())
    }

    fn measure(&mut self, source: &mut dyn AudioSource) -> Result<(), Error> {
        let rate = f64::from(source.sample_rate());
        let mut waiting = Vec::new();
        for (part_index, part) in self.parts.iter().enumerate() {
            waiting.extend(probes(part, part_index, rate));
        }
        waiting.sort_by_key(|probe| std::cmp::Reverse(probe.start));

        // For each note, the power of its attack and that of its later window.
        let mut powers: Vec<_> = self
            .parts
            .iter()
            .map(|part| vec![[0f64; 2]; part.notes.len()])
            .collect();
        let mut record = |meter: Meter| {
            let Probe {
                part,
                note,
                is_later,
                ..
            } = meter.probe;
            let power = &mut powers[part][note][usize::from(is_later)];
            *power = power.max(meter.power());
        };
        let (mut running, mut position) = (Vec::new(), 0);
        for_each_block(source, |block| {
            let end = position + block.len() as u64;
            while let Some(probe) = waiting.pop_if(|probe| probe.start < end) {
                running.push(Meter::new(probe, rate));
            }
            running
                .extract_if(.., |meter| meter.feed(block, position))
                .for_each(&mut record);
            position = end;
            Ok::<_, Error>(())
        })?;
        running.into_iter().for_each(record);

        let decibels = |power: f64| 10.0 * power.log10() as f32;
        for (part, powers) in self.parts.iter_mut().zip(powers) {
            for (note, [attack, _]) in part.notes.iter_mut().zip(&powers) {
                *note = note.with_loudness(decibels(*attack));
            }
            let long = powers.iter().filter(|[_, later]| *later > 0.0);
            let dying = long
                .clone()
                .filter(|[attack, later]| decibels(attack / later) > DYING);
            let (long, dying) = (long.count(), dying.count());
            if long > 0 {
                part.sustained = 2 * dying < long;
            }
        }
        Ok(())
    }
}

/// One window of one note.
#[derive(Clone, Copy)]
struct Probe {
    part: usize,
    note: usize,
    is_later: bool,
    start: u64,
    hz: f32,
}

fn probes(part: &Part, part_index: usize, rate: f64) -> impl Iterator<Item = Probe> {
    part.notes
        .iter()
        .enumerate()
        .flat_map(move |(index, note)| {
            let attack = (0..ATTACK_WINDOWS).map(|window| (window as f64 * WINDOW, false));
            let later = part.voice().is_none().then_some((LATER, true));
            let fits = |&(delay, _): &(f64, bool)| {
                delay == 0.0 || note.onset + delay + WINDOW <= note.offset
            };
            attack
                .chain(later)
                .filter(fits)
                .map(move |(delay, is_later)| {
                    let (start, curve) = (note.onset + delay, part.curve(index));
                    let middle =
                        curve.get(curve.partition_point(|point| point.0 < start + WINDOW / 2.0));
                    let hz = middle.map_or(note.pitch.hz(), |point| point.1);
                    Probe {
                        part: part_index,
                        note: index,
                        is_later,
                        start: (start * rate) as u64,
                        hz,
                    }
                })
        })
}

/// Goertzel's recurrence for each harmonic of a probe, under the window `(1 − x²)²`.
struct Meter {
    probe: Probe,
    length: usize,
    heard: usize,
    /// The harmonics below the Nyquist frequency.
    audible: usize,
    coefficients: [f64; HARMONICS],
    states: [[f64; 2]; HARMONICS],
}

impl Meter {
    fn new(probe: Probe, rate: f64) -> Self {
        let cycles = f64::from(probe.hz) / rate;
        Self {
            probe,
            length: (WINDOW * rate) as usize,
            heard: 0,
            audible: (0.5 / cycles) as usize,
            coefficients: std::array::from_fn(|index| {
                2.0 * (TAU * cycles * (index + 1) as f64).cos()
            }),
            states: [[0.0; 2]; HARMONICS],
        }
    }

    /// Takes its share of a block that starts at sample `position`, and tells whether it is complete.
    fn feed(&mut self, block: &[f32], position: u64) -> bool {
        let skipped = self.probe.start.saturating_sub(position) as usize;
        let step = 2.0 / self.length as f64;
        for &sample in block[skipped..].iter().take(self.length - self.heard) {
            let x = self.heard as f64 * step - 1.0;
            let input = f64::from(sample) * (1.0 - x * x).powi(2);
            for (state, coefficient) in self.states.iter_mut().zip(self.coefficients) {
                *state = [input + coefficient * state[0] - state[1], state[0]];
            }
            self.heard += 1;
        }
        self.heard == self.length
    }

    /// The sum of the harmonics' squared amplitudes.
    fn power(&self) -> f64 {
        // The window's mean is 8/15, and half of a sine lies at the negative frequency.
        let gain = self.length as f64 * 4.0 / 15.0;
        let harmonics = self.states.iter().zip(self.coefficients).take(self.audible);
        let power: f64 = harmonics.map(|([a, b], c)| a * a + b * b - c * a * b).sum();
        power / (gain * gain)
    }
}
