"""The distributions of the true count, one to a file."""
