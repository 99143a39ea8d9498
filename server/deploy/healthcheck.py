"""The image's health check: status 0 if the server in this container answers /healthz with 200."""

import os
import socket
import sys

try:
    with socket.create_connection(("127.0.0.1", int(os.environ["CURSESKIT_METRICS_PORT"])), timeout=4) as server:
        server.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        answer = server.makefile().readline().strip()
except OSError as error:
    answer = str(error)
print(answer)
sys.exit(0 if answer.split()[1:2] == ["200"] else 1)
