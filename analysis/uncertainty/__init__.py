"""How far a result can be trusted: its 95 % bands.

`linear.py` carries each source of `scatter.py` through a calibration to first order, and `monte_carlo.py` is its check.
"""
