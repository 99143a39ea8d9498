"""The sandbox, which has three parts because none of them is enough alone.

Landlock judges paths. A seccomp filter takes away the calls that Landlock does not judge. The session's monitor traces
the program, and answers the calls that need a path, an address or a count, which a filter cannot see.
"""
