"""Evidence that a calibration is right: verification standards, lines left out, leakage, and a second calibration."""
