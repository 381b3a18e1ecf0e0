"""Fits the model of the chance that a repair is wrong, on real recordings."""
