"""One table of settings, from file, environment and flags."""
