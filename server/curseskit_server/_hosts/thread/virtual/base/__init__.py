"""What everything else here builds on: the process's interface, its threads' waits, and the ways to patch."""
