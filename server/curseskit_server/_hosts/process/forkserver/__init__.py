"""The code that runs outside the server, between it and each user's program.

    server ── warm parent, one for each app ── monitor, one for each session ── the program and its descendants

A server with threads cannot safely fork, and a fork of it would hold the host key and every client's socket. So the
warm parent is a fresh interpreter. This package imports only the standard library, and is loaded there under a name
of its own, so that nothing else of the server's is.
"""
