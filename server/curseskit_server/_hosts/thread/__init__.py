"""The host of blocking Python apps: a thread for each user, with its own view of the process."""
