"""The `Prior` as a plain value: its parts, its files, and how it is fitted to a design."""
