"""LAMBDA, and the chance that its answer is wrong."""
