"""Recordings on disk: their folder, reading one, and playing it."""
