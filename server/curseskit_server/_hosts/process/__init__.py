"""The host that gives each user a process on a pty: for `--exec`, and for `--isolation process` or `sandbox`."""
