use polypitch_core::{Audio, AudioSource, Error, Interleaved, Planar, Sample};

fn mono<T: Sample>(samples: &[T]) -> Vec<f32> {
    let source = Interleaved::new(samples, 2, 8_000).unwrap();
    Audio::from_source(source).unwrap().into_samples()
}

#[test]
fn every_type_has_the_same_full_scale() {
    assert_eq!(mono(&[-1.0f32, 0.5]), [-0.25]);
    assert_eq!(mono(&[-1.0f64, 0.5]), [-0.25]);
    assert_eq!(mono(&[i16::MIN, 1 << 14]), [-0.25]);
    assert_eq!(mono(&[i32::MIN, 1 << 30]), [-0.25]);
    assert_eq!(mono(&[0u8, 192]), [-0.25]);
    assert_eq!(mono(&[0u16, 49_152]), [-0.25]);
}

#[test]
fn layouts_chunks_and_passes_agree() {
    let samples: Vec<i16> = (0..120_000).map(|n: i32| (n * 7_919) as i16).collect();
    let plane = |channel| samples.iter().skip(channel).step_by(3).copied().collect();
    let planes: [Vec<i16>; 3] = [0, 1, 2].map(plane);
    let mut interleaved = Interleaved::new(&samples, 3, 8_000).unwrap();
    let mut planar = Planar::new(&planes, 8_000).unwrap();
    let whole = Audio::from_source(&mut interleaved).unwrap();
    assert_eq!(whole.len(), 40_000);
    assert_eq!(Audio::from_source(&mut planar).unwrap(), whole);

    interleaved.rewind().unwrap();
    planar.rewind().unwrap();
    let mut chunks = Vec::new();
    let mut take = |chunk: &[f32]| {
        chunks.extend_from_slice(chunk);
        Ok::<_, Error>(())
    };
    interleaved.clone().for_each_chunk(&mut take).unwrap();
    planar.for_each_chunk(&mut take).unwrap();
    assert_eq!(chunks, whole.samples().repeat(2));

    assert_eq!(
        Audio::from_source(interleaved.channel(2).unwrap()).unwrap(),
        Audio::from_source(Planar::new(&planes[2..], 8_000).unwrap()).unwrap()
    );
}

#[test]
fn ragged_channels_are_refused() {
    assert!(Interleaved::new(&[0i16; 3], 2, 8_000).is_err());
    assert!(Interleaved::new(&[0i16; 4], 0, 8_000).is_err());
    assert!(
        Interleaved::new(&[0i16; 4], 2, 8_000)
            .unwrap()
            .channel(2)
            .is_err()
    );
    assert!(Planar::new(&[vec![0i16; 2], vec![0; 3]], 8_000).is_err());
    assert!(Planar::<Vec<f32>>::new(&[], 8_000).is_err());
}
