"""Models that are made of other estimators: pipelines, and what wrappers share."""
