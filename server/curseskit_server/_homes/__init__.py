"""The folders that users keep files in: a home for each person, and those that last for one session."""
