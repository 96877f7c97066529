"""The decoder as it runs online, from packets of EEG to class probabilities, and its file.

Samples arrive in packets of 62.5 ms. After each packet the decoder classifies the latest window,
which is usually one second long, in these steps:

1. ``gate.py`` rejects windows with artifacts, eye movements or gaps.
2. ``montage.py`` and the methods in ``spatial/`` select, re-reference and clean the channels.
3. ``feature_bank.py`` filters the signal and runs the estimators in ``features/``.
4. ``recentering.py`` or ``trial_recentering.py`` recenters the matrix features on a running mean.
5. A method from ``classifiers/`` scores the classes. ``model.py`` runs this step and the last.

A recipe (``recipe.py``) chooses the methods, whose base classes are in ``stages.py``. A trained
``Decoder`` (``decoder.py``) also holds which events were its classes (``labels.py``) and its
cross-validated scores (``verdict.py``). Each method knows how to fit itself to the values of
``training_data.py``, but getting those from recordings is the job of ``bci_online.training``.
"""
