//! The command as a user meets it, on short synthetic recordings.

mod batches;
mod faults;
mod inputs;
mod live;
mod methods;
mod options;
mod outputs;
mod run;
mod safety;
mod score;
mod signals;
