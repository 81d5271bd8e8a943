//! How sound sources combine: MIXMAX, linear, pair mixtures, PLCA and non-negative HMMs.
