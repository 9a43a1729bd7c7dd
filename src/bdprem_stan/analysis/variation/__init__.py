"""Where the reports' variation comes from."""
