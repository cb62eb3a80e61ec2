"""Tells a chemistry from a stretch of discharge."""
