"""The browser's way in: a page with a terminal, and a WebSocket that makes it one more channel."""
