"""Every use of asyncssh. Importing this package alone does not import it."""
