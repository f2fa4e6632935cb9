"""Calibrations. Each method solves for `ErrorTerms` and returns a `Calibration`."""
