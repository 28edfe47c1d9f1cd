"""Comparison with QuTiP's solvers."""
