"""A slow-wave line as the distributed structure that it is. This derivation is our own.

The quasi-static solvers take a ribbon to be at one potential, and the field to reach as far as it would at DC. On a
wide line neither holds. A ribbon is a line of its own, across the line. The slow wave draws the field in, and the
shield's potential against its surroundings drives a current into the substrate.

All this happens on the scale of the line's width, so a coarse model will do: the strips and the ribbons as two thin
sheets (`sheets.py`) in flat layers (`medium.py`), with the exact fields of a travelling wave (`kernels.py`). Lumped
elements make its quasi-static limit equal to the fine solvers' (`network.py`). `wave.py` finds its mode,
`changes.py` compares that with the quasi-static one, and `correction.py` carries the changes over to a sweep.
"""
