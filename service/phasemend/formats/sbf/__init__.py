"""Septentrio SBF: MeasEpoch and MeasExtra observations, and decoded or raw ephemerides."""
