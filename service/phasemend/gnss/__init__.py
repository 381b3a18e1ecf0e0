"""The vocabulary: time scales, signals, epochs and ephemerides."""
