//! A fuzz target is of use only if a good input gets all the way through it.

use polypitch::TalkerTrainer;
use polypitch::io::write_model;

use crate::targets::TARGETS;

#[test]
fn every_target_accepts_a_good_input_and_refuses_a_cut_one() {
    let mut model = Vec::new();
    write_model(
        &mut model,
        &TalkerTrainer::new()
            .train([&crate::monitor::tone(2)])
            .unwrap(),
    )
    .unwrap();
    let good: [&[u8]; 4] = [
        include_bytes!("../../../crates/io/tests/data/sweep.aac.m4a"),
        include_bytes!("../../fuzz/seeds/tracks.csv"),
        include_bytes!("../../fuzz/seeds/notes.mid"),
        &model,
    ];
    for ((name, target), bytes) in TARGETS.into_iter().zip(good) {
        assert!(target(bytes) && !target(&bytes[..16]), "{name}");
    }
}
