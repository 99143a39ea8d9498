"""A session's threads, locks, signals and children."""
