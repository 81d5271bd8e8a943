//! The library as a whole, through the facade.

mod fuzz;
mod instruments;
mod monitor;
mod recordings;
#[path = "../../fuzz/targets.rs"]
mod targets;
mod traits;
