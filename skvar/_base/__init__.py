"""The calls of every model, and the validation of what they are given, written once."""
