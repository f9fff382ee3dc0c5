"""The generated SPICE subcircuits of the library devices."""
