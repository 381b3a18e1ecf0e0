"""NovAtel OEM4 to OEM7 binary logs: RANGE and RANGECMP observations, and ephemerides."""
