//! The polypitch command.

fn main() {}
