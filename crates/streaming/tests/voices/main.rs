//! The default tracker on the signals that a user tries first.

mod live;
mod signals;
mod stereo;
mod whole;
