"""Monte Carlo runs of a cascade, with rare events counted."""
