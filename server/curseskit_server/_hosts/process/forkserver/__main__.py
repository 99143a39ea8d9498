"""The script that the warm parent is started with. Its argument is the number of its socket to the server."""

import os
import sys
from importlib import import_module
from types import ModuleType

if __name__ == "__main__":
    package = ModuleType("_curseskit_forkserver")
    package.__path__ = [os.path.dirname(__file__)]
    sys.modules[package.__name__] = package
    # This returns only in a process that is to run a Python app, which then ends as any script does.
    run_app = import_module(".parent", package.__name__).serve(int(sys.argv[1]))
    run_app()
