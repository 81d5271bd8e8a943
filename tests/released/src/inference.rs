use polypitch_inference::{Beam, BeamDecoder, Chain, Decision, Decoder, Error, FactorGraph, Fhmm,
    ForwardBackward, JunctionTree, MaxSum, MessagePassing, Path, Posteriors, Report, Solution, Survivor,
    Variable, ndarray};

use crate::prelude::*;

implements!(Beam: Clone + Debug + PartialEq + Send + Sync);
implements!(Beam: Default);
fn beam_new() -> Beam { Beam::new() }
fn beam_width(this: Beam, states: usize) -> Beam { Beam::width(this, states) }
fn beam_margin(this: Beam, nats: f32) -> Beam { Beam::margin(this, nats) }
fn beam_max_lag(this: Beam, frames: usize) -> Beam { Beam::max_lag(this, frames) }
fn beam_posteriors(this: Beam, wanted: bool) -> Beam { Beam::posteriors(this, wanted) }
fn beam_start(this: &Beam, model: &Fhmm) -> Result<BeamDecoder, Error> { Beam::start(this, model) }
implements!(BeamDecoder: Clone + Send + Sync);
implements!(Survivor<'static>: Clone + Copy + Debug + Send + Sync);
fn survivor_states<'a>(this: &Survivor<'a>) -> &'a [usize] { <Survivor<'a>>::states(this) }
fn survivor_score<'a>(this: &Survivor<'a>) -> f32 { <Survivor<'a>>::score(this) }
fn beam_decoder_push(this: &mut BeamDecoder, states: &[usize], log_likelihoods: &[f32], on_frame: impl FnMut(Decision<'_>)) -> Result<(), Error> { BeamDecoder::push(this, states, log_likelihoods, on_frame) }
fn beam_decoder_survivors<'s>(this: &'s BeamDecoder) -> impl Iterator<Item = Survivor<'s>> { BeamDecoder::survivors(this) }
fn beam_decoder_finish(this: &mut BeamDecoder, on_frame: impl FnMut(Decision<'_>)) -> Result<Report, Error> { BeamDecoder::finish(this, on_frame) }
implements!(Decision<'static>: Clone + Copy + Debug + Send + Sync);
fn decision_frame<'a>(this: &Decision<'a>) -> usize { <Decision<'a>>::frame(this) }
fn decision_states<'a>(this: &Decision<'a>) -> &'a [usize] { <Decision<'a>>::states(this) }
fn decision_marginal<'a>(this: &Decision<'a>, chain: usize) -> Option<&'a [f32]> { <Decision<'a>>::marginal(this, chain) }
fn decision_confidence<'a>(this: &Decision<'a>, chain: usize) -> Option<f32> { <Decision<'a>>::confidence(this, chain) }
implements!(Report: Clone + Copy + Debug + Default + PartialEq + Eq + Send + Sync);
fn report_messages(this: &Report) -> u64 { Report::messages(this) }
fn report_converged(this: &Report) -> bool { Report::converged(this) }
fn report_forced_frames(this: &Report) -> usize { Report::forced_frames(this) }
implements!(Path: Clone + Debug + PartialEq + Send + Sync);
fn path_states<'s>(this: &'s Path) -> ArrayView2<'s, usize> { Path::states(this) }
fn path_confidences<'s>(this: &'s Path) -> Option<ArrayView2<'s, f32>> { Path::confidences(this) }
fn path_report(this: &Path) -> Report { Path::report(this) }
implements!(Decoder: Clone + Send + Sync);
fn decoder_max_lag(this: &Decoder) -> Option<usize> { Decoder::max_lag(this) }
fn decoder_push(this: &mut Decoder, log_likelihoods: &[f32], on_frame: impl FnMut(Decision<'_>)) -> Result<(), Error> { Decoder::push(this, log_likelihoods, on_frame) }
fn decoder_finish(this: &mut Decoder, on_frame: impl FnMut(Decision<'_>)) -> Result<Report, Error> { Decoder::finish(this, on_frame) }
implements!(Error: Clone + Debug + PartialEq + std::error::Error + Send + Sync);
variant!(Error::Setting { name: _, expected: _, value: _, .. });
variant!(Error::Length { what: _, expected: _, actual: _, .. });
variant!(Error::NoSuchState { chain: _, state: _, states: _, .. });
variant!(Error::Likelihood { frame: _, value: _, .. });
variant!(Error::Impossible { frame: _, .. });
variant!(Error::Contradiction { variable: _, .. });
variant!(Error::TooLarge { joint_states: _, bytes: _, limit: _, .. });
implements!(Variable: Clone + Copy + Debug + PartialEq + Eq + Hash + Send + Sync);
fn variable_index(this: Variable) -> usize { Variable::index(this) }
implements!(FactorGraph: Clone + Debug + Default + Send + Sync);
fn factor_graph_new() -> FactorGraph { FactorGraph::new() }
fn factor_graph_add_variable(this: &mut FactorGraph, states: usize) -> Result<Variable, Error> { FactorGraph::add_variable(this, states) }
fn factor_graph_add_factor<D: Dimension>(this: &mut FactorGraph, variables: &[Variable], log_values: ArrayView<'_, f32, D>) -> Result<(), Error> { FactorGraph::add_factor::<D>(this, variables, log_values) }
implements!(MessagePassing: Clone + Copy + Debug + PartialEq + Send + Sync);
implements!(MessagePassing: Default);
fn message_passing_new() -> MessagePassing { MessagePassing::new() }
fn message_passing_max_messages(this: MessagePassing, count: usize) -> MessagePassing { MessagePassing::max_messages(this, count) }
fn message_passing_tolerance(this: MessagePassing, nats: f32) -> MessagePassing { MessagePassing::tolerance(this, nats) }
fn message_passing_solve(this: &MessagePassing, graph: &FactorGraph) -> Result<Solution, Error> { MessagePassing::solve(this, graph) }
implements!(Solution: Clone + Debug + PartialEq + Send + Sync);
fn solution_states<'s>(this: &'s Solution) -> &'s [usize] { Solution::states(this) }
fn solution_belief<'s>(this: &'s Solution, variable: Variable) -> Option<&'s [f32]> { Solution::belief(this, variable) }
fn solution_report(this: &Solution) -> Report { Solution::report(this) }
implements!(JunctionTree: Clone + Debug + PartialEq + Eq + Send + Sync);
implements!(JunctionTree: Default);
fn junction_tree_new() -> JunctionTree { JunctionTree::new() }
fn junction_tree_max_lag(this: JunctionTree, frames: usize) -> JunctionTree { JunctionTree::max_lag(this, frames) }
fn junction_tree_memory_limit(this: JunctionTree, bytes: usize) -> JunctionTree { JunctionTree::memory_limit(this, bytes) }
fn junction_tree_posteriors(this: JunctionTree, wanted: bool) -> JunctionTree { JunctionTree::posteriors(this, wanted) }
fn junction_tree_start(this: &JunctionTree, model: &Fhmm) -> Result<Decoder, Error> { JunctionTree::start(this, model) }
fn junction_tree_decode<D: Dimension>(this: &JunctionTree, model: &Fhmm, log_likelihoods: ArrayView<'_, f32, D>) -> Result<Path, Error> { JunctionTree::decode::<D>(this, model, log_likelihoods) }
implements!(MaxSum: Clone + Debug + PartialEq + Send + Sync);
implements!(MaxSum: Default);
fn max_sum_new() -> MaxSum { MaxSum::new() }
fn max_sum_online() -> MaxSum { MaxSum::online() }
fn max_sum_segments(this: MaxSum, length: usize, shift: usize, lag: usize) -> MaxSum { MaxSum::segments(this, length, shift, lag) }
fn max_sum_message_passing(this: MaxSum, rules: MessagePassing) -> MaxSum { MaxSum::message_passing(this, rules) }
fn max_sum_candidates(this: MaxSum, states: usize) -> MaxSum { MaxSum::candidates(this, states) }
fn max_sum_memory_limit(this: MaxSum, bytes: usize) -> MaxSum { MaxSum::memory_limit(this, bytes) }
fn max_sum_posteriors(this: MaxSum, wanted: bool) -> MaxSum { MaxSum::posteriors(this, wanted) }
fn max_sum_start(this: &MaxSum, model: &Fhmm) -> Result<Decoder, Error> { MaxSum::start(this, model) }
fn max_sum_decode<D: Dimension>(this: &MaxSum, model: &Fhmm, log_likelihoods: ArrayView<'_, f32, D>) -> Result<Path, Error> { MaxSum::decode::<D>(this, model, log_likelihoods) }
implements!(Chain: Clone + PartialEq + Send + Sync);
fn chain_new(log_prior: ArrayView1<'_, f32>, log_transitions: ArrayView2<'_, f32>) -> Result<Chain, Error> { Chain::new(log_prior, log_transitions) }
fn chain_from_probabilities(prior: ArrayView1<'_, f32>, transitions: ArrayView2<'_, f32>) -> Result<Chain, Error> { Chain::from_probabilities(prior, transitions) }
fn chain_state_count(this: &Chain) -> usize { Chain::state_count(this) }
fn chain_log_prior<'s>(this: &'s Chain) -> ArrayView1<'s, f32> { Chain::log_prior(this) }
fn chain_log_transitions<'s>(this: &'s Chain) -> ArrayView2<'s, f32> { Chain::log_transitions(this) }
implements!(Fhmm: Clone + Debug + PartialEq + Send + Sync);
implements!(Fhmm: From<Chain>);
fn fhmm_new(chains: impl IntoIterator<Item = Chain>) -> Result<Fhmm, Error> { Fhmm::new(chains) }
fn fhmm_chains<'s>(this: &'s Fhmm) -> &'s [Chain] { Fhmm::chains(this) }
fn fhmm_shape<'s>(this: &'s Fhmm) -> &'s [usize] { Fhmm::shape(this) }
fn fhmm_log_probability<D: Dimension>(this: &Fhmm, path: ArrayView2<'_, usize>, log_likelihoods: ArrayView<'_, f32, D>) -> Result<f64, Error> { Fhmm::log_probability::<D>(this, path, log_likelihoods) }
implements!(ForwardBackward: Clone + Debug + PartialEq + Eq + Send + Sync);
implements!(ForwardBackward: Default);
fn forward_backward_new() -> ForwardBackward { ForwardBackward::new() }
fn forward_backward_count_transitions(this: ForwardBackward, wanted: bool) -> ForwardBackward { ForwardBackward::count_transitions(this, wanted) }
fn forward_backward_memory_limit(this: ForwardBackward, bytes: usize) -> ForwardBackward { ForwardBackward::memory_limit(this, bytes) }
fn forward_backward_run<D: Dimension>(this: &ForwardBackward, model: &Fhmm, log_likelihoods: ArrayView<'_, f32, D>) -> Result<Posteriors, Error> { ForwardBackward::run::<D>(this, model, log_likelihoods) }
implements!(Posteriors: Clone + Debug + PartialEq + Send + Sync);
fn posteriors_joint<'s>(this: &'s Posteriors) -> ArrayView2<'s, f32> { Posteriors::joint(this) }
fn posteriors_marginals(this: &Posteriors, chain: usize) -> Option<Array2<f32>> { Posteriors::marginals(this, chain) }
fn posteriors_log_evidence(this: &Posteriors) -> f64 { Posteriors::log_evidence(this) }
fn posteriors_transition_counts<'s>(this: &'s Posteriors) -> Option<ArrayView2<'s, f64>> { Posteriors::transition_counts(this) }
