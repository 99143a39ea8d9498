"""All that passes between the processes of one deployment: topics, presence, questions, and relayed streams.

A `Bus` carries bytes, in memory, through the supervisor's hub, or through Valkey. It stores nothing. Each process is
a `Node` on it, and is the only source of truth about its own members and sessions, so nothing needs a consensus and
whatever was lost can be asked for again.
"""
