"""The report of a visit and of a subject."""
