//! Calls that leave the type of number, or a type parameter, for the compiler to find.

use polypitch::gmm::{Gmm, GmmTrainer};
use polypitch::inference::{Beam, Chain, Decision, FactorGraph, JunctionTree, MessagePassing};
use polypitch::ndarray::{Array1, Array2, Ix2, array};
use polypitch::streaming::{self, Clusterer, Links, Partition};

/// Takes the type as it has been inferred, and does not steer that.
trait Single {
    fn is_single(&self) {}
}

impl Single for f32 {}

fn mixtures() -> Result<(), polypitch::gmm::Error> {
    Gmm::new(array![1.0], array![[0.0]], array![[1.0]])?.weights()[0]
        .abs()
        .is_single();
    let fit = GmmTrainer::default()
        .variance_floor(0.1)
        .fit(Array2::zeros((9, 2)).view())?;
    fit.model().log_likelihoods(array![[0.0, 1.0]].view())?[0]
        .exp()
        .is_single();
    let unused = GmmTrainer::new();
    Ok(())
}

fn chains() -> Result<(), polypitch::inference::Error> {
    let chain = Chain::new(Array1::zeros(2).view(), Array2::zeros((2, 2)).view())?;
    chain.log_prior()[0].exp().is_single();
    let model = chain.into();
    JunctionTree::new().decode::<Ix2>(&model, Array2::zeros((3, 2)).view())?;
    let mut keep = |decision: Decision| decision.confidence(0).unwrap().is_single();
    Beam::default()
        .margin(9.0)
        .start(&model)?
        .push(&[0], &[0.0], &mut keep)?;
    MessagePassing::new()
        .tolerance(0.0)
        .solve(&FactorGraph::default())?;
    Ok(())
}

fn clusters() -> Result<Partition, streaming::Error> {
    Clusterer::new(2).cluster(array![[0.0], [1.0]].view(), &Links::new())
}
