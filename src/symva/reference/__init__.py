"""Generated NumPy references of the library devices."""
