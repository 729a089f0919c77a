"""One plan's true accounts, in floats. The verdict uses these, and the prover never does."""
