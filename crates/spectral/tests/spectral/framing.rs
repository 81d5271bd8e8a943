use polypitch_core::{Error, FrameGrid, SliceSource};
use polypitch_spectral::Framer;

use crate::{broadband, largest_difference};

fn frames(framer: &mut Framer, input: &[f32], chunk: usize) -> Vec<Vec<f32>> {
    let mut frames = Vec::new();
    let mut keep = |index, frame: &[f32]| {
        assert_eq!(index, frames.len());
        frames.push(frame.to_vec());
    };
    input
        .chunks(chunk)
        .for_each(|chunk| framer.push(chunk, &mut keep));
    framer.finish(&mut keep);
    frames
}

#[test]
fn frames_are_the_padded_signal_around_each_instant() {
    for (hop, len, centre) in [
        (0.01, 512, 256),
        (0.01, 33, 16),
        (0.2, 64, 63),
        (0.001, 5_000, 0),
    ] {
        let grid = FrameGrid::new(hop).unwrap();
        let mut framer = Framer::new(grid, 22_050, len)
            .unwrap()
            .centred_at(centre)
            .unwrap();
        for samples in [0, 1, 220, 221, 441, 9_000] {
            let input = broadband(samples);
            let sample = |at: usize| {
                at.checked_sub(centre)
                    .and_then(|at| input.get(at).copied())
                    .unwrap_or(0.0)
            };
            let expected: Vec<Vec<f32>> = (0..grid.frame_count(samples as u64, 22_050))
                .map(|frame| {
                    (0..len)
                        .map(|n| sample(grid.centre(frame, 22_050) as usize + n))
                        .collect()
                })
                .collect();
            for chunk in [1, 300, usize::MAX] {
                assert!(
                    frames(&mut framer, &input, chunk) == expected,
                    "{hop} {len} {samples} {chunk}"
                );
            }
        }
    }
}

#[test]
fn resampling_keeps_the_frame_count_and_the_time_of_a_click() {
    for rate in [8_000, 44_100, 96_000] {
        let mut framer = Framer::new(FrameGrid::default(), 16_000, 64)
            .unwrap()
            .without_dc()
            .resampling_from(rate)
            .unwrap();
        let mut input = vec![0.3; rate as usize / 2 - 1];
        input[rate as usize * 2 / 5] = 1.0;
        let frames = frames(&mut framer, &input, 1_000);
        assert_eq!(frames.len(), 50);
        assert_eq!(largest_difference(&frames[0], &[0.0; 64]), 0.0);
        assert_eq!(
            (0..64).max_by(|&a, &b| frames[40][a].total_cmp(&frames[40][b])),
            Some(32)
        );
    }
}

#[test]
fn batches_hold_every_frame_and_stop_at_an_error() {
    let input = broadband(3_100);
    let framer = Framer::new(FrameGrid::default(), 16_000, 400).unwrap();
    for batch in [1, 7, 10, 64] {
        let mut rows = Vec::new();
        let samples = framer.clone().for_each_batch(
            &mut SliceSource::new(&input, 16_000),
            batch,
            |first, frames| {
                assert_eq!(first, rows.len());
                rows.extend(frames.rows().into_iter().map(|row| row.to_vec()));
                Ok::<_, Error>(())
            },
        );
        assert_eq!(samples.unwrap(), 3_100);
        assert!(rows == frames(&mut framer.clone(), &input, 50));
    }
    let mut calls = 0;
    let stopped =
        framer
            .clone()
            .for_each_batch(&mut SliceSource::new(&input, 16_000), 2, |_, _| {
                calls += 1;
                Err(Error::Cancelled)
            });
    assert!(matches!(stopped, Err(Error::Cancelled)) && calls == 1);
    let other_rate = framer.for_each_batch(&mut SliceSource::new(&input, 8_000), 2, |_, _| Ok(()));
    assert!(matches!(other_rate, Err(Error::Length { .. })));
}

#[test]
fn a_reset_framer_is_as_new() {
    let new = Framer::new(FrameGrid::default(), 16_000, 400).unwrap();
    let new = new.resampling_from(44_100).unwrap().without_dc();
    let mut used = new.clone();
    used.push(&[0.7; 1_234], |_, _| ());
    used.reset();
    let [new, used] = [new, used].map(|mut framer| {
        let mut frames = Vec::new();
        framer.push(&crate::broadband(3_000), |index, frame| {
            frames.push((index, frame.to_vec()))
        });
        framer.finish(|index, frame| frames.push((index, frame.to_vec())));
        frames
    });
    assert!(new.len() == 7 && used == new);
}
