"""What the status page, the metrics and the report show. They only watch: nothing here changes a stream."""
