"""Mends GNSS carrier phase between a receiver and an RTK engine."""
