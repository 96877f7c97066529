"""Trials, evidence and scores, clocked by sample count."""
