"""Per-signal tracks, the evidence about a jump, and the decision."""
