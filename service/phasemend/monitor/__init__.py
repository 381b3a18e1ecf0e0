"""Health, the log, status, metrics and the pages. They only watch: nothing here changes a stream."""
