"""The ways in which a true count is recalled, one to a file."""
