"""RTCM 3: MSM observations both ways, ephemerides both ways, and the rest relayed."""
