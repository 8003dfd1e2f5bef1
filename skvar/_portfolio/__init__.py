"""Estimators for several positions."""
