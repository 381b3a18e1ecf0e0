"""A recording through the pipeline, and the files that come of it."""
