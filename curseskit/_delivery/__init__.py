"""What runs on the event loop for one session: its input, its output, and the terminals that view it."""
