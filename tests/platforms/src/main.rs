//! `track-samples SAMPLES [AUDIO]` prints a pitch a line. SAMPLES holds little-endian `f32`: the sample
//! rate, and then the samples. It is first made from AUDIO, if that is given.

#![allow(clippy::print_stdout)]

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args()
        .nth(1)
        .ok_or("usage: track-samples SAMPLES [AUDIO]")?;
    #[cfg(feature = "decode")]
    if let Some(audio) = std::env::args().nth(2) {
        let audio = polypitch::read_audio(audio)?;
        let values = [audio.sample_rate() as f32]
            .into_iter()
            .chain(audio.into_samples());
        std::fs::write(&path, Vec::from_iter(values.flat_map(f32::to_le_bytes)))?;
    }
    let bytes = std::fs::read(path)?;
    let values = Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
    let (&rate, samples) = values.split_first().ok_or("the file is empty")?;
    for hz in polypitch_platforms::pitches(samples, rate as u32) {
        println!("{hz}");
    }
    Ok(())
}
