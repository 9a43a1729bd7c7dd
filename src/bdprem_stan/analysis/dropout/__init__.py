"""Missed visits: who has them, and what the effect would be if they differed from the rest."""
