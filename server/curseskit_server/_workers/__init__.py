"""One server in several processes: a supervisor that holds the ports and runs no app, and workers that serve."""
