"""Spatial stages: one matrix, learnt from training trials. A recipe names one by its module."""
