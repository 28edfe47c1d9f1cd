"""Spin states, their moments and their matrices."""
