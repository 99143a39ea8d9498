"""A session's own view of the process, for programs that believe they have one to themselves.

Each module virtualises one thing, and knows the process only as a ProcessView. Most have an `install(patches)`, whose
replacements act only in a session's threads. `process` puts the parts together, and `install` the replacements.
"""
