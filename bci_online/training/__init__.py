"""Everything that leads from recordings to a decoder and its thresholds.

``train.train`` is the way in. It takes these steps:

1. ``preparing`` chooses channels and classes, finds the trials (``cues``, ``duplicate_trials``)
   and marks the windows that hold bad signal (``windows``).
2. ``task_windows`` lists the remaining windows of the trials and supplies their features
   (``window_features``), within the ``memory_budget``.
3. ``fitter`` fits a model to any subset of those windows (``models``, ``batch_recentering``), and
   scores others with it (``offline_scoring``).
4. ``out_of_fold`` cross-validates, and ``heldout`` and ``confounds`` compare its result to chance.

``cache`` keeps intermediate results for the next fold or training. ``thresholds`` and
``self_paced_thresholds`` propose thresholds for commands, ``population`` brings in other people's
data, and ``estimators`` offers training to scikit-learn pipelines.
"""
