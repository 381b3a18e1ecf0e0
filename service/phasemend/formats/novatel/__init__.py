"""NovAtel binary logs, and those of Unicore, Bynav and ComNav in the same frame: observations and ephemerides."""
