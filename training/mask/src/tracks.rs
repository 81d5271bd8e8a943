//! The pitch tracks of a training mixture: often the tracker's, so that the network learns its faults.

use polypitch_core::{Audio, FrameGrid, Kind, Tracks};
use polypitch_streaming::Tracker;
use rand::Rng;
use rand_pcg::Pcg64;

use crate::Result;

/// The share of the mixtures that get the tracker's tracks.
const TRACKED: f64 = 0.6;

/// Tracks of each stem alone, or of the mixture.
pub(crate) fn track(stems: &[Audio], kind: Kind, random: &mut Pcg64) -> Result<Tracks> {
    let solo = |stem| Tracker::new().kind(kind).voices(1).track(stem);
    let solos = stems
        .iter()
        .map(solo)
        .collect::<std::result::Result<Vec<_>, _>>()?;
    let mut clean = Tracks::new(FrameGrid::default(), stems.len())?;
    for frame in 0..solos[0].len() {
        clean.push(
            &solos
                .iter()
                .map(|solo| solo.get(frame, 0))
                .collect::<Vec<_>>(),
        )?;
    }
    track_or(clean, stems, kind, random)
}

/// The clean tracks, or those of the mixture in their order.
fn track_or(clean: Tracks, stems: &[Audio], kind: Kind, random: &mut Pcg64) -> Result<Tracks> {
    if !random.random_bool(TRACKED) {
        return Ok(clean);
    }
    let sum = |n| stems.iter().map(|stem| stem.samples()[n]).sum();
    let mixture = Audio::new(
        (0..stems[0].len()).map(sum).collect::<Vec<f32>>(),
        stems[0].sample_rate(),
    )?;
    let mut tracks = Tracker::new()
        .kind(kind)
        .voices(stems.len())
        .track(&mixture)?;
    let order = pairing(&clean, &tracks);
    for frame in tracks.frames_mut() {
        let ordered: Vec<_> = order.iter().map(|&voice| frame[voice]).collect();
        frame.copy_from_slice(&ordered);
    }
    Ok(tracks)
}

/// For each clean voice a tracked one, the pairs that agree most being made first.
fn pairing(clean: &Tracks, tracked: &Tracks) -> Vec<usize> {
    let voices = clean.voice_count();
    let agreement = |&(own, other): &(usize, usize)| {
        let pitches = clean
            .voice(own)
            .pitches()
            .zip(tracked.voice(other).pitches());
        pitches
            .filter_map(|(a, b)| Some(a?.midi() - b?.midi()))
            .filter(|gap| gap.abs() < 0.7)
            .count()
    };
    let mut pairs: Vec<_> = (0..voices * voices)
        .map(|pair| (pair / voices, pair % voices))
        .collect();
    pairs.sort_by_cached_key(agreement);
    let mut order = vec![0; voices];
    while let Some((own, other)) = pairs.pop() {
        order[own] = other;
        pairs.retain(|pair| pair.0 != own && pair.1 != other);
    }
    order
}
