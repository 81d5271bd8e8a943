use polypitch_inference::{Beam, Decision, JunctionTree, MaxSum};

use crate::reference::Problem;

#[test]
fn decoders_with_a_lag_stop_allocating() {
    let problem = Problem::mirrored(100, 4);
    let frames: Vec<&[f32]> = problem.frames.as_slice().unwrap().chunks(900).collect();
    let (warm_up, rest) = frames.split_at(10);
    for decoder in [
        JunctionTree::new()
            .max_lag(6)
            .posteriors(true)
            .start(&problem.model),
        MaxSum::online().posteriors(true).start(&problem.model),
    ] {
        let mut decoder = decoder.unwrap();
        let mut push = |frames: &[&[f32]]| {
            frames
                .iter()
                .for_each(|frame| decoder.push(frame, |_| ()).unwrap())
        };
        push(warm_up);
        assert_eq!(allocation_counter::measure(|| push(rest)).count_total, 0);
    }
    let states = problem.joint_states().concat();
    let mut beam = Beam::new()
        .max_lag(6)
        .posteriors(true)
        .start(&problem.model)
        .unwrap();
    let push_all = || {
        frames
            .iter()
            .for_each(|frame| beam.push(&states, frame, |_| ()).unwrap())
    };
    assert_eq!(allocation_counter::measure(push_all).count_total, 0);
}

#[cfg(feature = "serde")]
#[test]
fn a_model_survives_json_and_a_damaged_one_is_refused() {
    use polypitch_inference::{Chain, Fhmm};

    let model = Problem::random(&[4, 3], 0, 0.5, 1).model;
    assert_eq!(
        serde_json::from_str::<Fhmm>(&serde_json::to_string(&model).unwrap()).unwrap(),
        model
    );
    assert!(
        serde_json::from_str::<Chain>(r#"{"log_prior": [0, 0], "log_transitions": [[0, 0], [0]]}"#)
            .is_err()
    );
    assert!(serde_json::from_str::<Fhmm>(r#"{"chains": []}"#).is_err());
}

#[test]
fn a_reset_decoder_is_as_new_and_the_reset_does_not_allocate() {
    let problem = Problem::mirrored(30, 5);
    let frames: Vec<&[f32]> = problem.frames.as_slice().unwrap().chunks(900).collect();
    let states = problem.joint_states().concat();
    let noted = |decision: Decision| {
        (
            decision.frame(),
            decision.states().to_vec(),
            decision.confidence(0),
        )
    };
    let junction_tree = JunctionTree::new()
        .max_lag(6)
        .posteriors(true)
        .start(&problem.model);
    for decoder in [
        junction_tree,
        MaxSum::online().posteriors(true).start(&problem.model),
    ] {
        let mut decoder = decoder.unwrap();
        let [first, second] = [(); 2].map(|()| {
            let mut path = Vec::new();
            for frame in &frames {
                decoder
                    .push(frame, |decision| path.push(noted(decision)))
                    .unwrap();
            }
            assert_eq!(
                allocation_counter::measure(|| decoder.reset()).count_total,
                0
            );
            path
        });
        assert!(first.len() > 20 && first == second);
    }
    let mut beam = Beam::new().max_lag(6).start(&problem.model).unwrap();
    let [first, second] = [(); 2].map(|()| {
        let mut path = Vec::new();
        for frame in &frames {
            beam.push(&states, frame, |decision| path.push(noted(decision)))
                .unwrap();
        }
        assert_eq!(allocation_counter::measure(|| beam.reset()).count_total, 0);
        path
    });
    assert!(first.len() > 20 && first == second);
}
