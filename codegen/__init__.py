"""Numerical rewrites, scheduling, and one printer and one emitter a target."""
