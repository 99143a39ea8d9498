"""Settings of the process and the interpreter, which a session either has for itself or may not change."""
