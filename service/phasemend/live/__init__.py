"""The running service: its streams, their shared ephemerides, and saving their calibration."""
