"""The ways in which a terminal reaches the server. Each implements the interface in `_sessions/transport.py`."""
