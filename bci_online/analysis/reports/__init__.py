"""The HTML reports of a visit, of a subject's visits and of a whole study.

A visit is one participant's day in the lab: a folder of runs that this program recorded. ``report``
is the entry point, and ``runs`` reads the folder. The other modules fall into three groups:

- Numbers: ``scores`` (how well the feedback went), ``rhythms`` (spectra and event-related
  desynchronisation), ``health`` (signal quality, rejections, latency) and ``events``; and for
  "Was it the brain?", ``controls``, ``rejections``, ``decoder_pattern`` and ``contralateral``.
- Figures and sentences: ``score_figures``, ``rhythm_figures`` and ``summary``.
- Layout: ``visit_page``, ``subject_page`` and ``study``, from the parts in ``brain_section``
  and the ``*_sections`` modules. ``quality`` is the report that a blind operator may read.

A study's page is made from what ``study_visits`` keeps of each visit, with its ``conditions`` and
``procedure``. Its parts are ``study_learning``, ``study_conduct``, ``study_methods`` and
``cred_nf``.
"""
