"""Parameter extraction. Nothing is imported here, so that reading a result needs no SciPy."""
