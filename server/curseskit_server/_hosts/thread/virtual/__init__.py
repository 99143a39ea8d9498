"""Makes a script in a thread behave as if it had a process of its own.

Each module patches one area of the standard library in its `install(patches)`. A patch acts only in a session's
threads, and reaches that session's state through a ProcessView. `process` runs one session, and `install` applies all
the patches.
"""
