//! Factor graphs and factorial HMMs: junction tree, forward-backward and loopy max-sum.
