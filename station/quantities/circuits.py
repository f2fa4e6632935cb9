"""The figures of merit of circuits. Each kind in models.circuits.kinds computes its own; docs/circuits.md has more."""

from station.quantities.declaration import Quantity

VS_MODEL = "_vs_model"  # ends the key of a figure that is measured minus model

_KIND = "in the circuit's kind"
CIRCUIT_QUANTITIES = (
    Quantity("insertion_loss_db", "Insertion loss", "dB", f"1 / |S21|, {_KIND}", sign="positive"),
    Quantity("phase_deg", "Phase", "deg", f"the angle of S21, {_KIND}", is_wrapped=True),
    Quantity(
        "cm_rejection_db",
        "Common-mode rejection",
        "dB",
        f"|Sdd21 / Scc21| of a DC blocker, {_KIND}",
        is_a_rejection=True,
    ),
    Quantity("excess_loss_db", "Excess loss", "dB", f"a divider's loss beyond 3 dB, {_KIND}", sign="positive"),
    Quantity("output_match_db", "Output match", "dB", f"a divider's worse output, {_KIND}", sign="positive"),
    Quantity("excess_phase_deg", "Excess phase", "deg", f"an inverter's lag beyond 180 deg, {_KIND}", is_wrapped=True),
    Quantity("lag_deg", "Phase lag", "deg", "minus the angle of S21, with its whole turns, in models.circuits"),
    Quantity("phase_shift_deg", "Phase shift", "deg", f"the range of a shifter's lag over its states, {_KIND}"),
    Quantity("degrees_per_db", "Shift per loss", "deg/dB", f"the phase shift over the worst loss, {_KIND}"),
    Quantity("worst_loss_db", "Worst loss", "dB", f"that of a shifter's lossiest state, {_KIND}", sign="positive"),
    Quantity("loss_spread_db", "Loss spread", "dB", f"the range of a shifter's loss over its states, {_KIND}"),
)

BAND_LABELS = {
    "match_band": "Match band",
    "match_span": "Match span",
    "coupling_band": "Coupling band",
    "phase_band": "Phase band",
    "pass_band": "Pass band",
}


def band_quantities(band: str) -> tuple[Quantity, Quantity, Quantity]:
    """The width, the lower edge and the upper edge of one of a circuit's bands."""
    label = BAND_LABELS[band]
    return (
        Quantity(f"{band}_percent", f"{label} width", "%", f"100 (stop - start) / centre, {_KIND}"),
        Quantity(f"{band}_start_ghz", f"{label} start", "GHz", f"the lower edge, {_KIND}"),
        Quantity(f"{band}_stop_ghz", f"{label} stop", "GHz", f"the upper edge, {_KIND}"),
    )


def against_model(figure: Quantity) -> Quantity:
    """A circuit's figure as measured, minus the same as predicted."""
    return Quantity(figure.key + VS_MODEL, f"{figure.label} minus model", figure.unit, "measured minus model")
