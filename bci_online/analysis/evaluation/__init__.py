"""Compares decoding methods by cross-validation on recorded data, for the ``evaluate`` command.

A recipe is a named decoding method: its filters, features and classifier. ``cross_validation``
scores one recipe, and ``learning_curve`` does so for growing numbers of calibration trials.
``splits`` makes their folds, and ``pseudo_online`` scores the commands that a fold would have
given. ``jobs`` runs those in parallel and caches the results. ``comparison`` aggregates the scores
and tests the recipes against each other, and ``comparison_page`` writes that as HTML and CSV.
``physionet`` selects the subjects and runs of the study by Racz et al. (2024).
"""
