"""Circuits of modelled, measured or stated lines, and their figures of merit."""

from models.circuits.circuit import Circuit, Performance
from models.circuits.reader import read_circuit

__all__ = ["Circuit", "Performance", "read_circuit"]
