"""What the hosts of scripts and programs share: ptys and their modes, homes, and the reaping of children."""
