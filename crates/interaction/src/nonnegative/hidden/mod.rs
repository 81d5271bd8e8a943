//! The models with hidden states: the N-HMM of one source and the N-FHMM of a mixture.

mod clustering;
mod frame_fit;
mod nfhmm;
mod nhmm;
mod problem;
mod shortlist;
mod training;
mod trellis;

pub use nfhmm::Nfhmm;
pub use nhmm::Nhmm;
pub use training::NhmmTrainer;

/// The positions of the `count` largest scores, the largest first.
fn best(scores: &[f32], count: usize) -> Vec<usize> {
    if count == 1 {
        return vec![polypitch_simd::slice::argmax(scores)];
    }
    let by_score = |&a: &usize, &b: &usize| scores[b].total_cmp(&scores[a]).then(a.cmp(&b));
    let mut order: Vec<_> = (0..scores.len()).collect();
    if count < order.len() {
        order.select_nth_unstable_by(count, by_score);
        order.truncate(count);
    }
    order.sort_unstable_by(by_score);
    order
}
