"""The sandbox, which has three parts because none of them is enough alone.

Landlock judges paths, TCP ports and signals. A seccomp filter takes away the calls that Landlock does not judge. The
session's supervisor traces the program, to answer the few calls that need a path or a count which a filter cannot see.
"""
