"""Satellite position and clock, the troposphere, and a coarse receiver position."""
