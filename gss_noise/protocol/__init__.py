"""Cascades, their estimators and their predicted error."""
