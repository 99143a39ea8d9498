"""Options: what each may hold, and how flags, variables and a file add up to a server."""
