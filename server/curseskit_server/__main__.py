"""`python -m curseskit_server` is the `curseskit` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
