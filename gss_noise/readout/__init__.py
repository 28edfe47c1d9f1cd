"""Outcome statistics of one measurement."""
