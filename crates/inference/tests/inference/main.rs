//! Every method against brute force on small random models.

mod beam;
mod double;
mod forward_backward;
mod junction_tree;
mod max_sum;
mod reference;
mod resources;
