"""`--files`: a user's homes as a tree of files, and SFTP on that tree."""
