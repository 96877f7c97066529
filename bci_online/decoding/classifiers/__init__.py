"""Classifiers. A recipe names one by its module."""
