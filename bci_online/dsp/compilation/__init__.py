"""The machinery behind ``dsp.kernel``, which compiles numerical functions with numba.

- ``cache_folder`` chooses the folder in the user's cache, and reads and writes its files.
- ``stored_kernels`` keeps a kernel's machine code there.
- ``subroutines`` lets one kernel call another without compiling it twice.
- ``second_process`` compiles some kernels on another core.
- ``events`` tells the rest of the program that something is compiling or has gone wrong.

Nothing here changes numba's settings, so a user's own numba code is not affected.
"""
