"""Trains the built-in networks of polypitch."""
