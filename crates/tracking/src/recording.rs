//! Tracks a whole recording. Segments are analysed side by side, their frames are scored side by
//! side, and one decoder follows the talkers from the first frame to the last.

use polypitch_core::{AudioSource, FrameGrid, Pitch, Tracks};
use polypitch_interaction::Likelihoods;
use polypitch_salience::Reviser;

use crate::conditions::{Conditions, active_level};
use crate::evidence::Weighting;
use crate::features::{Analyser, Frame, RATE, peaks_of};
use crate::segments::{LENGTH, Segment, expected_frames, for_each_segment};
use crate::timbre::{LEAST_EMBEDDED, Sound, Timbres};
use crate::tracker::USUAL_THRESHOLD;
use crate::workers::Workers;
use crate::{Error, TalkerTracker};

/// The most frames of a segment from which gains are estimated, for each talker.
const GAIN_FRAMES: usize = 36;
/// So many successive frames say little more of a gain than one of them. But the steps are small, so even
/// a short clip needs one talker's share of them to reach a gain that is far off.
const ALIKE_FRAMES: usize = 6;
/// The frames that one thread scores between two turns of the decoder: if their tables can be large,
/// and if the network keeps them small. That is more than any segment has.
const BATCH: usize = 128;
const LONG_BATCH: usize = 2 * LENGTH;
/// The successive frames that share the models' likelihoods while their pitches go on: if the models alone tell the
/// talkers apart, and if the embeddings help.
const TOGETHER: [usize; 2] = [2, 4];
/// The most talkers whose tables the network keeps small.
const FEW_TALKERS: usize = 4;

pub(crate) fn track(
    tracker: &TalkerTracker,
    source: &mut dyn AudioSource,
) -> Result<Tracks, Error> {
    let weighting = tracker.weighting()?;
    let mut decoder = tracker.decoder(&weighting, None)?;
    let is_small = weighting.network && weighting.biases.len() <= FEW_TALKERS;
    let batch = if is_small { LONG_BATCH } else { BATCH };
    let sparse = decoder.is_sparse();
    let embeds = is_small && sparse && weighting.refined && weighting.biases.len() > 1;
    let mut timbres = embeds
        .then(|| Timbres::new(tracker, &weighting))
        .transpose()?;
    let mut workers = Workers::new(tracker, &weighting, TOGETHER[usize::from(embeds)], sparse)?;
    let mut tracks = Tracks::new(FrameGrid::default(), weighting.biases.len())?;
    let mut appended = Ok(());
    let mut append = |_, row: &[Option<Pitch>]| appended = tracks.push(row);

    let (mut done, total) = (0, expected_frames(source));
    let rate = source.sample_rate();
    let mut reviser = tracker.reviser(rate)?;
    let decode = |analysis: Analysis| {
        if let Some((reviser, heard)) = reviser.as_mut().zip(analysis.heard) {
            reviser.append(&heard);
        }
        for batch in analysis.frames.chunks(batch * workers.count()) {
            let mut evidence = workers.score(batch, &analysis.conditions)?;
            if let Some(timbres) = &mut timbres {
                timbres.weigh(batch, &analysis.sounds, &mut evidence)?;
            }
            for (frame, evidence) in batch.iter().zip(evidence) {
                decoder.push(frame, evidence, &mut append)?;
            }
            done += batch.len() as u64;
            tracker.monitor.report("tracking", done, total)?;
        }
        Ok(())
    };
    let analyse = |segment: &Segment<'_>| analyse(tracker, &weighting, segment, rate, embeds);
    for_each_segment(source, (&tracker.monitor, "tracking"), analyse, decode)?;
    decoder.finish(&mut append)?;
    appended?;
    if let Some(reviser) = reviser {
        reviser.revise(&mut tracks, tracker.threshold, USUAL_THRESHOLD);
        conform(&mut tracks, &weighting);
    }
    Ok(tracks)
}

/// Holds revised pitches to the range, to the models' states, and to a confidence of 1 if none is wanted.
fn conform(tracks: &mut Tracks, weighting: &Weighting) {
    for cell in tracks.frames_mut().flatten() {
        let kept = cell.filter(|&pitch| weighting.state_of(pitch).is_some());
        *cell = kept.map(|pitch| match weighting.confidences {
            true => pitch,
            false => pitch.with_confidence(1.0),
        });
    }
}

/// What is found in a segment.
struct Analysis {
    frames: Vec<Frame>,
    conditions: Conditions,
    /// What the reviser keeps of the frames.
    heard: Option<Reviser>,
    sounds: Vec<Sound>,
}

/// The segment's source is at `recorded_at` Hz.
fn analyse(
    tracker: &TalkerTracker,
    weighting: &Weighting,
    segment: &Segment<'_>,
    recorded_at: u32,
    embeds: bool,
) -> Result<Analysis, Error> {
    let mut frames = Analyser::new(weighting.features)?.frames(segment);
    let (mut reviser, mut sounds) = (tracker.reviser(recorded_at)?, Vec::new());
    if segment.samples.len() < weighting.features.window {
        // A clip shorter than the window counts as silence.
        frames.iter_mut().for_each(|frame| frame.power = 0.0);
    } else if let Some(finder) = tracker.finder(recorded_at) {
        let finder = if embeds {
            finder.embeddings_from(LEAST_EMBEDDED)
        } else {
            finder
        };
        let mut network = finder.live(RATE)?;
        let mut keep = |found: polypitch_salience::Frame<'_>| {
            if let Some(index) = found.index().checked_sub(segment.own.start)
                && let Some(frame) = frames.get_mut(index)
            {
                sounds.extend(Sound::all(found, index, weighting));
                frame.peaks = peaks_of(found.pitches());
                reviser.iter_mut().for_each(|reviser| reviser.take(found));
            }
        };
        network.push(segment.samples, &mut keep)?;
        network.finish(keep)?;
    }
    let talkers = weighting.biases.len();
    let mut conditions = Conditions::new(talkers);
    conditions.level = active_level(frames.iter());
    if weighting.adaptive {
        conditions.measure_noise(&frames, weighting.features, &mut Vec::new());
        let (mut scorer, mut scores) = (tracker.scorer(weighting)?, Likelihoods::new());
        let distinct = frames.len().div_ceil(ALIKE_FRAMES);
        let steps = distinct.clamp(GAIN_FRAMES, GAIN_FRAMES * talkers);
        // Steps of the golden ratio spread over the segment from the very first.
        for step in 0..steps.min(frames.len()) {
            let place = (step as f64 * 0.618_033_988_75).fract() * frames.len() as f64;
            scorer.adapt(&frames[place as usize], &mut conditions, &mut scores)?;
        }
    }
    Ok(Analysis {
        frames,
        conditions,
        heard: reviser,
        sounds,
    })
}
