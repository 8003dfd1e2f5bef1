"""Likelihoods, filters and optimisers on plain arrays. All the compiled code is here."""
