"""The command line, settings, supervision, state on disk and HTTP."""
