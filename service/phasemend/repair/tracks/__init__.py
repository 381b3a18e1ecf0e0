"""Arcs, lock time, the receiver's flags, and steps of time."""
