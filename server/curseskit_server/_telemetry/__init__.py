"""What the server reports about itself: the log, metrics and tracebacks."""
