//! Learns each source from a solo recording, and then separates a recording of them together.
//!
//! ```text
//! cargo run --release --example enrol_and_separate -- meeting.wav voices/ ann.wav bob.wav
//! ```

use polypitch::io::VoiceFiles;
use polypitch::{AudioFile, AudioSource, ModelSeparator, SeparationTrainer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [mixture, folder, solos @ ..] = &arguments[..] else {
        return Err("usage: enrol_and_separate MIXTURE FOLDER SOLO...".into());
    };

    let mut models = Vec::new();
    for solo in solos {
        models.push(SeparationTrainer::new().train([AudioFile::open(solo)?])?);
    }

    // `separate` would return the voices in memory. This way, the recording may be of any length.
    let audio = AudioFile::open(mixture)?;
    let mut files = VoiceFiles::create(folder, models.len(), audio.sample_rate())?;
    ModelSeparator::new(models).separate_into(audio, |blocks| Ok(files.write(blocks)?))?;
    Ok(files.commit()?)
}
