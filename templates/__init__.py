"""Jinja templates: layout only."""
