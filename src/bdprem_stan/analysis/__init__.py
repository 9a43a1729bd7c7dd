"""Questions put to one or more fits."""
