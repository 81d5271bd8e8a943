//! The fuzz targets: together they reach every parser that is ours. None may panic, hang or exhaust memory.

#[path = "readers.rs"]
mod readers;

use polypitch::io::ModelFile;
use polypitch::tracking::PairModel;
use polypitch::{Model, ModelData, SeparationModel, TalkerModel};
use safetensors::SafeTensors;

/// Takes any bytes, and tells whether they were accepted.
pub(crate) type Target = fn(&[u8]) -> bool;

/// Every target, by name.
pub(crate) const TARGETS: [(&str, Target); 4] = [
    ("audio", readers::audio),
    ("text", readers::text),
    ("midi", readers::midi),
    ("model", model),
];

/// The model file, and behind its checksum every model type.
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
