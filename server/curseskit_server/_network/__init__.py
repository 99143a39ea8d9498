"""Sockets, PROXY headers, and the limits that apply before a login. Nothing here knows of SSH or sessions."""
