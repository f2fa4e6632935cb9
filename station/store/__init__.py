"""Runs on disk: a spool of small HDF5 files while measuring, packed into one. See docs/run-format.md."""
