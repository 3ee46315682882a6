"""The statistics, on NumPy arrays alone."""
