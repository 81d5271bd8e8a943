//! Audio files, pitch formats, model files, MIDI and plots for polypitch.
