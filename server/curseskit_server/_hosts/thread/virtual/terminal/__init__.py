"""A session's terminal, and the descriptors, files and streams that lead to it."""
