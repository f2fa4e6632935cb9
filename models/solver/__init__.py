"""From a cross-section to Z0 and gamma: the field solvers and the closed forms.

Start at `prediction.py`, which joins a line's series branch (`series.py`, from the currents of `filaments.py`) and
its shunt branch (`shunt.py`, from the charges of `electrostatics.py` or `closed_form.py`), and then
lets a slow-wave line be `distributed`. Every line is its own
mirror image, so only x >= 0 is solved. A point of the cross-section is the complex number x + jy, in metres.
"""
