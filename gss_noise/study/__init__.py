"""Study files, sweeps and their stored results."""
