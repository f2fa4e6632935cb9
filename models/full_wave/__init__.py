"""The Bloch mode of one period of a slow-wave line, from Maxwell's equations. It is the fast model's referee.

It reads the same geometry as `models.solver`, and shares none of its physics. It needs the extra "full-wave".

    grid        half the cross-section as graded rectangles, and what fills each
    period      the functions along one period; with the grid they make edge elements on hexahedra
    elements    the matrices of the cross-section, from NGSolve
    bloch       the eigenproblem, and which of its modes is the line's
    power       a mode's impedance, and where its loss arises
    cell        all of these in turn, with the checks before and after
"""
