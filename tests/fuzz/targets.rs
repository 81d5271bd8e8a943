//! The fuzz targets: one for each parser that is ours. None may panic, hang or exhaust memory.

use std::io::{self, Cursor};

use polypitch::io::{
    ModelFile, WavStream, parse_frame_pitches, parse_tracks, write_midi, write_tracks,
};
use polypitch::tracking::PairModel;
use polypitch::{Audio, Model, ModelData, SeparationModel, TalkerModel};
use safetensors::SafeTensors;

// The parser is private, and through `AudioFile` the fuzzer would spend its time in symphonia.
#[path = "../../crates/io/src/audio/mp4.rs"]
mod mp4;

/// Takes any bytes, and tells whether they were accepted.
pub(crate) type Target = fn(&[u8]) -> bool;

/// Every target, by name.
pub(crate) const TARGETS: [(&str, Target); 4] =
    [("text", text), ("wav", wav), ("mp4", mp4), ("model", model)];

/// Tracks and frame pitches. What is read can be written, and read again.
fn text(bytes: &[u8]) -> bool {
    let Ok(pitches) = parse_frame_pitches(bytes) else {
        return false;
    };
    if let Some(Ok(tracks)) = (pitches.len() < 2_000).then(|| parse_tracks(bytes)) {
        let mut csv = Vec::new();
        write_tracks(&mut csv, &tracks).expect("tracks can be written");
        let again = parse_tracks(&csv[..]).expect("written tracks can be read");
        assert_eq!(
            (again.len(), again.voice_count()),
            (tracks.len(), tracks.voice_count())
        );
        write_midi(io::sink(), &tracks).expect("tracks make a MIDI file");
    }
    true
}

/// The WAV header, the sample formats and the downmix.
fn wav(bytes: &[u8]) -> bool {
    let audio = WavStream::new(bytes)
        .ok()
        .and_then(|stream| Audio::from_source(stream).ok());
    audio
        .inspect(|audio| assert!(audio.len() <= bytes.len()))
        .is_some()
}

/// The boxes of an MP4 file that state its encoder delay.
fn mp4(bytes: &[u8]) -> bool {
    let outline = mp4::outline(&mut Cursor::new(bytes)).expect("memory can be read");
    assert!(outline.index.len() <= bytes.len());
    mp4::trim(&outline.index, 1, 48_000) != mp4::Trim::default() && !outline.truncated
}

/// The model file, and behind its checksum every sort of model.
fn model(bytes: &[u8]) -> bool {
    let whole = ModelFile::from_bytes(bytes).is_ok();
    let Some(data) = unchecked_content(bytes) else {
        assert!(!whole, "a whole model file is safetensors");
        return false;
    };
    let sorts = [
        rebuilds::<TalkerModel>,
        rebuilds::<PairModel>,
        rebuilds::<SeparationModel>,
    ];
    sorts.iter().filter(|accepts| accepts(&data)).count() > 0
}

/// Whether the data make an `M`. If so, what that stores makes one too.
fn rebuilds<M: Model>(data: &ModelData) -> bool {
    let model = M::from_data(data);
    model
        .map(|model| M::from_data(&model.to_data()).expect("a model can be read back"))
        .is_ok()
}

/// The settings and arrays of a file, whatever its checksum says.
fn unchecked_content(bytes: &[u8]) -> Option<ModelData> {
    let mut data = ModelData::default();
    for (name, text) in SafeTensors::read_metadata(bytes)
        .ok()?
        .1
        .metadata()
        .as_ref()?
    {
        data.insert_setting(name, text);
    }
    for (name, tensor) in SafeTensors::deserialize(bytes).ok()?.iter() {
        let values = tensor
            .data()
            .as_chunks()
            .0
            .iter()
            .map(|&value| f32::from_le_bytes(value));
        data.insert_array(name, tensor.shape(), values.collect());
    }
    Some(data)
}
