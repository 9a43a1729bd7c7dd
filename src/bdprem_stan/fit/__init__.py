"""A fitted model: its record, summaries, true counts, predictions and storage."""
