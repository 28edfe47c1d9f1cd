"""Bounds, the best case and the GHZ baseline."""
