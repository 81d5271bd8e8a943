//! Runs the search for `training/trainer/search.py`, which sends one request a line:
//!
//! | Request | Reply |
//! |---|---|
//! | `add RATE PATH` | The index of one more recording, which it analyses: 32-bit floats at that rate |
//! | `give TALKERS HZ …` | Nothing. The next recording gets these pitches, frame after frame, with 0 for none |
//! | `forget COUNT` | Nothing. Drops so many of the latest recordings |
//! | `numbers NAME VALUE …` | Nothing. Sets the model of turns |
//! | `pitches INDEX LIVE` | The frame, Hz and contour of each pitch |
//! | `columns INDEX VOICES LIVE` | The column of each contour, or -1. With 0 voices they are counted |
//! | `pairs INDEX FIRST END` | The inputs of the affinity network for those contours |
//! | `courses RATE VOICES HINTED PATH` | The length of the reviser's lesson of a recording's tracks, that lesson, and that of threads |
//!
//! A reply is its length and then its values, all as 32-bit floats.

use std::error::Error;
use std::io::{self, Write};

use polypitch_core::{Audio, FramePitches, Pitch};
use polypitch_streaming::fitting::{Numbers, Recording, courses};

fn read(path: Option<&str>, rate: usize) -> Result<Audio, Box<dyn Error>> {
    let bytes = std::fs::read(path.ok_or("the path is missing")?)?;
    let samples = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes);
    Ok(Audio::new(samples.collect::<Vec<_>>(), rate.try_into()?)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut recordings, mut numbers, mut given) = (Vec::new(), None, None);
    for line in io::stdin().lines() {
        let line = line?;
        let (verb, rest) = line.split_once(' ').ok_or("a request needs arguments")?;
        let integers: Vec<usize> = rest
            .split(' ')
            .map_while(|word| word.parse().ok())
            .collect();
        let reply: Vec<f32> = match (verb, &integers[..], &numbers) {
            ("add", &[rate, ..], _) => {
                let audio = read(rest.splitn(2, ' ').last(), rate)?;
                recordings.push(match given.take() {
                    Some(pitches) => Recording::given(&audio, &pitches)?,
                    None => Recording::new(&audio)?,
                });
                vec![(recordings.len() - 1) as f32]
            }
            ("courses", &[rate, voices, hinted], _) => {
                let audio = read(rest.splitn(4, ' ').last(), rate)?;
                let [tracks, threads] =
                    courses(&audio, (voices > 0).then_some(voices), hinted == 1)?;
                [vec![tracks.len() as f32], tracks, threads].concat()
            }
            ("give", &[talkers @ (1..), ..], _) => {
                let values: Result<Vec<f32>, _> = rest.split(' ').skip(1).map(str::parse).collect();
                let pitches = given.insert(FramePitches::default());
                for frame in values?.chunks(talkers) {
                    pitches.push(frame.iter().filter_map(|&hz| Pitch::new(hz).ok()));
                }
                Vec::new()
            }
            ("forget", &[count], _) => {
                recordings.truncate(recordings.len().saturating_sub(count));
                Vec::new()
            }
            ("pairs", &[index, first, end], Some(numbers)) => {
                recordings[index].pairs(numbers, first..end)
            }
            ("numbers", ..) => {
                numbers = Some(Numbers::parse(rest).ok_or("a number is missing")?);
                Vec::new()
            }
            ("pitches", &[index, live], _) => {
                recordings[index].pitches(live == 1).flatten().collect()
            }
            ("columns", &[index, voices, live], Some(numbers)) => {
                let columns = match live {
                    0 => recordings[index].columns(numbers, (voices > 0).then_some(voices))?,
                    _ => recordings[index].live_columns(numbers, voices),
                };
                columns
                    .iter()
                    .map(|column| column.map_or(-1.0, f32::from))
                    .collect()
            }
            _ => return Err(format!("cannot answer `{line}`").into()),
        };
        let values = std::iter::once(reply.len() as f32).chain(reply);
        let mut out = io::stdout().lock();
        out.write_all(&values.flat_map(f32::to_le_bytes).collect::<Vec<_>>())?;
        out.flush()?;
    }
    Ok(())
}
