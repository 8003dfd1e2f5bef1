"""Scoring and choosing models."""
