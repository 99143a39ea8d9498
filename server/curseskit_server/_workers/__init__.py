"""One port served by several processes: a supervisor that runs no app, and workers that each are a whole server."""
