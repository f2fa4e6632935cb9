"""Impedance profiles, eye diagrams and channel figures, from waveforms and from S-parameters."""
