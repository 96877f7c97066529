"""The version number of this release, which the build reads and every stored file records."""

__version__ = "0.3.0"
