//! The vocabulary from outside.

mod channels;
mod notes;
mod turns;
mod vocabulary;
