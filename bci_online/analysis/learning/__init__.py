"""Answers whether one group of a study learnt more than another.

``signals`` reduces a visit to covariance matrices, from which ``outcomes`` gives each visit its
values by the formulas of ``separation``. ``slopes`` fits a line to each person's values and
compares the groups, and ``answer`` puts the steps together and words the result. Nothing here uses
a decoder, a threshold or the outcome of a trial.
"""
