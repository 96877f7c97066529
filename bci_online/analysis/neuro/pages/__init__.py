"""Figures and text. Each module turns one analysis into the items of a section."""
