//! Random part-writing for the instruments of `notes/`.

use std::path::Path;

use polypitch_core::{FrameGrid, Kind, Pitch, Tracks};
use polypitch_io::read_audio;
use polypitch_separation::practice::Exercise;
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::{Result, Teacher, entries, rms, split, stem};

const RATE: u32 = 22_050;
const SECONDS: f32 = 6.0;
/// The time that a note takes to die away, in seconds.
const RELEASE: f32 = 0.12;

struct Note {
    key: i32,
    /// From the onset, at unit level.
    samples: Vec<f32>,
}

/// The notes of each instrument.
pub(crate) struct Ensembles(Vec<Vec<Note>>);

/// A chord's start in seconds, and its pitch classes.
type Chord = (f32, [i32; 3]);

impl Ensembles {
    pub(crate) fn read(corpus: &Path) -> Result<Self> {
        let note = |path: &Path| -> Result<Note> {
            let name = path
                .file_name()
                .and_then(|name| name.to_str())
                .unwrap_or_default();
            let audio = read_audio(path)?;
            if audio.sample_rate() != RATE {
                return Err(format!("{} is not at {RATE} Hz", path.display()).into());
            }
            let level = rms(audio.samples());
            let sound = audio
                .samples()
                .iter()
                .map(|x| x / level)
                .skip_while(|x| x.abs() < 0.2);
            Ok(Note {
                key: name.split('.').next().unwrap_or_default().parse()?,
                samples: sound.collect(),
            })
        };
        let instrument = |folder: &Path| entries(folder)?.iter().map(|file| note(file)).collect();
        let folders = entries(&corpus.join("notes"))?;
        Ok(Self(
            folders
                .iter()
                .map(|folder| instrument(folder))
                .collect::<Result<_>>()?,
        ))
    }
}

impl Teacher for Ensembles {
    fn exercise(&self, held_out: bool, random: &mut Pcg64) -> Result<Exercise> {
        let voices = *[2, 3, 3, 4, 4, 4, 5].choose(random).unwrap_or(&4);
        let mut chords = Vec::new();
        let mut time = 0.0;
        while time < SECONDS {
            let root = random.random_range(0..12);
            chords.push((
                time,
                [root, root + random.random_range(3..=4), root + 7].map(|key| key % 12),
            ));
            time += random.random_range(0.4..1.4);
        }
        let (lowest, tuning) = (random.random_range(40..56), random.random_range(-0.4..0.4));
        let (mut stems, mut scores) = (Vec::new(), Vec::new());
        for voice in 0..voices {
            let centre = lowest + voice * random.random_range(5..=8);
            let reach =
                |notes: &&Vec<Note>| notes.iter().map(|note| (note.key - centre).abs()).min();
            let mut players = split(&self.0, held_out);
            let nearest = players.iter().map(reach).min().flatten();
            players.retain(|notes| reach(notes) <= nearest.max(Some(2)));
            let notes = players.choose(random).ok_or("there are no instruments")?;
            let (samples, score) = play(notes, centre, tuning, &chords, random);
            stems.push(stem(in_a_room(samples, random), RATE, random)?);
            scores.push(score);
        }
        let mut score = Tracks::new(FrameGrid::default(), stems.len())?;
        for frame in 0..scores[0].len() {
            score.push(&scores.iter().map(|score| score[frame]).collect::<Vec<_>>())?;
        }
        Ok(Exercise::from_tracks(&stems, &score, Kind::Music)?)
    }
}

/// One part around the key `centre`: chord notes, with some passing notes and rests. Returns its
/// samples and its written pitch in each frame.
fn play(
    notes: &[Note],
    centre: i32,
    tuning: f32,
    chords: &[Chord],
    random: &mut Pcg64,
) -> (Vec<f32>, Vec<Option<Pitch>>) {
    let mut events = Vec::new();
    for (index, &(start, classes)) in chords.iter().enumerate() {
        let end = chords.get(index + 1).map_or(SECONDS, |next| next.0);
        let choices: Vec<_> = (centre - 4..=centre + 4)
            .filter(|key| classes.contains(&(key % 12)))
            .collect();
        let key = *choices.choose(random).unwrap_or(&centre);
        let start = start + random.random_range(0.0..0.06);
        match random.random_range(0..20) {
            0 => {}
            1..5 => {
                let (middle, passing) =
                    (f32::midpoint(start, end), key + random.random_range(-2..=2));
                events.extend([(start, middle, key), (middle, end, passing)]);
            }
            _ => events.push((start, end, key)),
        }
    }
    let mut samples = vec![0.0; (SECONDS * RATE as f32) as usize];
    let mut score = vec![None; (SECONDS * 100.0) as usize + 1];
    for (start, end, key) in events {
        let takes = notes.iter().map(|note| {
            (
                (note.key - key).abs() as f32 + 2.0 * random.random::<f32>(),
                note,
            )
        });
        let Some((_, note)) = takes.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            break;
        };
        let pitch = key as f32 + tuning + random.random_range(-0.08..0.08);
        let speed = f64::from((pitch - note.key as f32) / 12.0).exp2();
        let length =
            (end - start).min((note.samples.len() as f64 / speed) as f32 / RATE as f32 - RELEASE);
        let gain = random.random_range(0.75..1.3);
        for (n, sample) in samples
            .iter_mut()
            .skip((start * RATE as f32) as usize)
            .enumerate()
        {
            let fade = ((length + RELEASE - n as f32 / RATE as f32) / RELEASE).min(1.0);
            if fade <= 0.0 {
                break;
            }
            *sample += gain * fade * fade * interpolate(&note.samples, n as f64 * speed);
        }
        let frames = score
            .iter_mut()
            .skip((start * 100.0) as usize + 1)
            .take((length * 100.0) as usize + 3);
        frames.for_each(|frame| *frame = Pitch::new(440.0 * ((pitch - 69.0) / 12.0).exp2()).ok());
    }
    (samples, score)
}

/// The Catmull-Rom spline through the samples.
fn interpolate(samples: &[f32], position: f64) -> f32 {
    let Some(&[a, b, c, d]) = samples.get(position as usize..position as usize + 4) else {
        return 0.0;
    };
    let t = (position - position as usize as f64) as f32;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

/// Adds a few random echoes, which colour the partials and blur the ends of notes.
fn in_a_room(dry: Vec<f32>, random: &mut Pcg64) -> Vec<f32> {
    let mut wet = dry.clone();
    let strength = random.random_range(0.0..0.3);
    for _ in 0..16 {
        let delay: f32 = random.random_range(0.001..0.15);
        let gain = strength * random.random_range(-1.0..1.0) * (-delay / 0.08).exp();
        let shift = (delay * RATE as f32) as usize;
        polypitch_simd::slice::add_scaled(&mut wet[shift..], gain, &dry[..dry.len() - shift]);
    }
    wet
}
