//! Model files: safetensors, with the format version, the model type, a checksum and the
//! model's settings in the metadata.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use polypitch_core::{Model, ModelData};
use safetensors::{Dtype, SafeTensors};
use serde_json::{Map, Value, json};

use crate::error::in_file;
use crate::limits::MAX_MODEL_BYTES;
use crate::{Error, atomic};

const FORMAT_VERSION: u32 = 1;
const VERSION_KEY: &str = "polypitch.format_version";
const KIND_KEY: &str = "polypitch.kind";
const CHECKSUM_KEY: &str = "polypitch.crc32";

/// Saves a model. The same model always gives the same bytes.
pub fn save_model<M: Model>(path: impl AsRef<Path>, model: &M) -> Result<(), Error> {
    atomic::save(path.as_ref(), |out| write_model(out, model))
}

/// Loads a model of the sort `M`.
///
/// # Errors
///
/// If the file is too large, cut short, altered, from a later release, or holds another sort.
pub fn load_model<M: Model>(path: impl AsRef<Path>) -> Result<M, Error> {
    ModelFile::open(path)?.model()
}

/// Writes the bytes of a model file.
pub fn write_model<M: Model>(mut out: impl Write, model: &M) -> Result<(), Error> {
    let data = model.to_data();
    let mut metadata: Map<_, _> = data
        .settings()
        .map(|(name, text)| (name.into(), text.into()))
        .collect();
    metadata.insert(VERSION_KEY.into(), FORMAT_VERSION.to_string().into());
    metadata.insert(KIND_KEY.into(), M::KIND.into());
    metadata.insert(CHECKSUM_KEY.into(), checksum(M::KIND, &data).into());

    // The safetensors crate writes metadata in hash order, which differs from run to run.
    let mut header = Map::from_iter([("__metadata__".into(), metadata.into())]);
    let mut end = 0;
    for (name, shape, values) in data.arrays() {
        let expected = shape
            .iter()
            .fold(1usize, |size, &axis| size.saturating_mul(axis));
        if expected != values.len() {
            let problem = format!("has the shape {shape:?} but {} values", values.len());
            return Err(polypitch_core::Error::ModelEntry {
                entry: name.into(),
                problem,
            }
            .into());
        }
        let offsets = [end, end + size_of_val(values)];
        header.insert(
            name.into(),
            json!({"dtype": "F32", "shape": shape, "data_offsets": offsets}),
        );
        end = offsets[1];
    }
    let mut header = Value::from(header).to_string().into_bytes();
    header.resize(header.len().next_multiple_of(8), b' ');
    check_size((8 + header.len() + end) as u64)?;

    out.write_all(&(header.len() as u64).to_le_bytes())?;
    out.write_all(&header)?;
    for (_, _, values) in data.arrays() {
        for_each_run_of_bytes(values, |bytes| out.write_all(bytes))?;
    }
    Ok(())
}

/// A model file that was read and found whole, for callers that take several model types.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelFile {
    path: Option<PathBuf>,
    kind: String,
    data: ModelData,
}

impl ModelFile {
    /// Reads a file, and checks its size, version and checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        in_file(path, || {
            let file = File::open(path)?;
            let size = file.metadata()?.len();
            check_size(size)?;
            let mut bytes = Vec::with_capacity(size as usize);
            file.take(MAX_MODEL_BYTES + 1).read_to_end(&mut bytes)?;
            Ok(Self {
                path: Some(path.into()),
                ..Self::from_bytes(&bytes)?
            })
        })
    }

    /// The same as [`open`](Self::open), for a file in memory.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        check_size(bytes.len() as u64)?;
        let (header_size, header) = SafeTensors::read_metadata(bytes)
            .map_err(|error| damaged(format!("it is cut short or is not safetensors ({error})")))?;
        let mut metadata = header.metadata().clone().unwrap_or_default();
        let mut take = |key| {
            metadata
                .remove(key)
                .ok_or_else(|| damaged(format!("its metadata lacks `{key}`")))
        };
        match take(VERSION_KEY)?.parse() {
            Ok(1..=FORMAT_VERSION) => {}
            Ok(actual @ 1..) => {
                return Err(Error::NewerModel {
                    actual,
                    supported: FORMAT_VERSION,
                });
            }
            _ => return Err(damaged("its format version is not a positive number")),
        }
        let (kind, stated_checksum) = (take(KIND_KEY)?, take(CHECKSUM_KEY)?);

        let mut data = ModelData::default();
        for (name, text) in metadata {
            data.insert_setting(name, text);
        }
        for (name, tensor) in header.tensors() {
            let (start, end) = tensor.data_offsets;
            let stored = bytes[8 + header_size..]
                .get(start..end)
                .filter(|_| tensor.dtype == Dtype::F32)
                .ok_or_else(|| damaged(format!("the array {name:?} is not 32-bit floats")))?;
            let values = stored
                .as_chunks()
                .0
                .iter()
                .map(|&value| f32::from_le_bytes(value));
            data.insert_array(name, &tensor.shape, values.collect());
        }
        if checksum(&kind, &data) != stated_checksum {
            return Err(damaged("its checksum does not match, so it was altered"));
        }
        Ok(Self {
            path: None,
            kind,
            data,
        })
    }

    /// The model type in the file: the [`Model::KIND`] of the type that was saved.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// The settings and arrays in the file.
    pub fn data(&self) -> &ModelData {
        &self.data
    }

    /// Rebuilds the model.
    ///
    /// # Errors
    ///
    /// If the file holds another sort than `M`, or `M` rejects its content.
    pub fn model<M: Model>(&self) -> Result<M, Error> {
        let rebuild = || {
            if self.kind == M::KIND {
                return Ok(M::from_data(&self.data)?);
            }
            Err(Error::WrongModel {
                actual: self.kind.clone(),
                expected: M::KIND,
                made_by: M::MADE_BY,
            })
        };
        match &self.path {
            Some(path) => in_file(path, rebuild),
            None => rebuild(),
        }
    }
}

fn damaged(problem: impl Into<String>) -> Error {
    Error::DamagedModel {
        problem: problem.into(),
    }
}

fn check_size(bytes: u64) -> Result<(), Error> {
    match bytes {
        0..=MAX_MODEL_BYTES => Ok(()),
        _ => Err(Error::ModelTooLarge { bytes }),
    }
}

/// CRC-32 of the kind, the settings and the arrays in name order, each name and shape after its length.
fn checksum(kind: &str, data: &ModelData) -> String {
    let mut crc = crc32fast::Hasher::new();
    let number = |crc: &mut crc32fast::Hasher, n: usize| crc.update(&(n as u64).to_le_bytes());
    let text = |crc: &mut crc32fast::Hasher, text: &str| {
        number(crc, text.len());
        crc.update(text.as_bytes());
    };
    text(&mut crc, kind);
    for (name, value) in data.settings() {
        text(&mut crc, name);
        text(&mut crc, value);
    }
    for (name, shape, values) in data.arrays() {
        text(&mut crc, name);
        number(&mut crc, shape.len());
        shape.iter().for_each(|&axis| number(&mut crc, axis));
        for_each_run_of_bytes(values, |bytes| {
            crc.update(bytes);
            Ok(())
        })
        .ok();
    }
    format!("{:08x}", crc.finalize())
}

/// Hands the little-endian bytes of `values` to `take`, a few thousand at a time.
pub(crate) fn for_each_run_of_bytes(
    values: &[f32],
    mut take: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut bytes = [[0; 4]; 1024];
    values.chunks(bytes.len()).try_for_each(|run| {
        bytes
            .iter_mut()
            .zip(run)
            .for_each(|(bytes, value)| *bytes = value.to_le_bytes());
        take(bytes[..run.len()].as_flattened())
    })
}
