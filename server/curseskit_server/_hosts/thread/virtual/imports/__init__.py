"""A session's own modules and builtins, and what keeps it from leaving anything in the shared ones."""
