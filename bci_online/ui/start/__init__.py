"""The window of ``bci-online start``, from which a visit is begun without typing a command.

``window`` runs the frame loop and shows one page at a time: ``study_page`` or ``rig_page``. The
pages write the same YAML files and run the same commands as a user at a terminal would.
"""
