"""De-embedding: moving the reference plane of corrected data past pads and fixtures."""
