"""A report for a risk committee. The command line shares its figures and its wording."""
