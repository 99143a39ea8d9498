"""One host for each kind of app."""
