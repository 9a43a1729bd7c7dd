"""Pictures in matplotlib, all readable in grey.

Each takes an `ax` to draw on (for several panels, an array of them), makes a figure if it is given
none, and returns what it drew on.
"""

__all__: list[str] = []
