"""The sessions of a running server, and the clients that own or watch them."""
