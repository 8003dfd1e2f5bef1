"""Transformers of a series, one a file."""
