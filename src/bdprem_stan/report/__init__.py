"""What is written for people to read: the HTML page and the CSV tables."""
