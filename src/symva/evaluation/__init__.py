"""Evaluating a model in NumPy, with its internal nodes solved."""
