"""Cross-validated comparisons of recipes."""
