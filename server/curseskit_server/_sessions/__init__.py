"""The sessions of a running server, and the terminals that own or watch them."""
