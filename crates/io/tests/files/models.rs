use polypitch_core::{Model, ModelData};
use polypitch_io::{ModelFile, load_model, save_model, write_model};

use crate::assert_fails;

#[derive(Debug, PartialEq)]
struct Toy<const OTHER: bool>(ModelData);

impl<const OTHER: bool> Model for Toy<OTHER> {
    const KIND: &str = if OTHER { "other" } else { "toy" };
    const MADE_BY: &str = "make toy";

    fn to_data(&self) -> ModelData {
        self.0.clone()
    }

    fn from_data(data: &ModelData) -> Result<Self, polypitch_core::Error> {
        Ok(Self(data.clone()))
    }
}

fn toy() -> Toy<false> {
    let mut data = ModelData::default();
    data.insert_setting("rate", 16_000);
    data.insert_setting("window", "hann");
    data.insert_array("means", &[2, 2], vec![1.0, -2.5, f32::NEG_INFINITY, 0.0]);
    data.insert_array("none", &[0, 3], vec![]);
    Toy(data)
}

fn bytes() -> Vec<u8> {
    let mut bytes = Vec::new();
    write_model(&mut bytes, &toy()).unwrap();
    bytes
}

#[test]
fn a_model_comes_back_whole_and_always_as_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("toy.model");
    save_model(&path, &toy()).unwrap();
    assert_eq!(load_model::<Toy<false>>(&path).unwrap(), toy());
    assert!((0..10).all(|_| bytes() == std::fs::read(&path).unwrap()));
    assert_fails(
        load_model::<Toy<true>>(&path),
        "toy.model: this is a `toy` model, but a `other` model is needed; `make toy`",
    );
}

#[test]
fn every_cut_and_every_flipped_bit_is_noticed() {
    let whole = bytes();
    for at in 0..whole.len() {
        assert_fails(
            ModelFile::from_bytes(&whole[..at]),
            "not a whole polypitch model",
        );
        for bit in 0..8 {
            let mut altered = whole.clone();
            altered[at] ^= 1 << bit;
            assert!(
                ModelFile::from_bytes(&altered).is_err(),
                "bit {bit} of byte {at}"
            );
        }
    }
}

#[test]
fn a_newer_format_is_named() {
    let mut newer = bytes();
    let at = newer
        .windows(11)
        .position(|window| window == b"version\":\"1")
        .unwrap();
    newer[at + 10] = b'2';
    assert_fails(
        ModelFile::from_bytes(&newer),
        "format version 2, newer than this release's 1",
    );
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((1 << 30) + 1).unwrap();
    assert_fails(ModelFile::open(file.path()), "1 GiB");
}
