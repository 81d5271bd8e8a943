"""Trains the networks of polypitch-salience. See ../README.md."""
