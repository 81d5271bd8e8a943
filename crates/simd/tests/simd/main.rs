//! Every kernel against a plain reference, at every level that the machine has.

mod maths;
mod products;

use polypitch_simd::{lanes, level, level_name, levels, with_level};

fn at_every_level(check: impl Fn()) {
    for level in levels() {
        with_level(level, &check);
    }
}

#[test]
fn a_chosen_level_holds_only_inside_its_call() {
    let best = level_name(level());
    for chosen in levels() {
        assert_eq!(
            with_level(chosen, || level_name(level())),
            level_name(chosen)
        );
        assert_eq!(level_name(level()), best);
    }
    assert_eq!(levels().last().copied().map(level_name), Some(best));
}

#[test]
fn each_level_uses_its_whole_width() {
    for level in levels() {
        let expected = match level_name(level) {
            "avx512" => 16,
            "avx2" => 8,
            _ => 4,
        };
        assert_eq!(lanes(level), expected);
    }
}
