"""The names of the figures that limits and wafer maps can use."""

from analysis.coupler import CURVES
from station.plans.tables import CalibrationTable, Subject

TWO_PORT_FIGURES = ("s21_db", "s11_db", "s12_db", "s22_db")
LINE_FIGURES = ("eps_eff", "z0", "loss_db_per_mm", "q")
MODEL_FIGURES = ("eps_eff_error_percent", "z0_error_percent", "loss_error_percent")


def mode_prefix(mode: str) -> str:
    return "" if mode == "line" else f"{mode}."


def figure_names(subject: Subject, calibration: CalibrationTable | None) -> list[str]:
    per_mode: tuple[str, ...] = ()
    if subject.length is not None and subject.role != "tie":
        per_mode = LINE_FIGURES + (MODEL_FIGURES if subject.geometry else ())
    if calibration and calibration.impedance and calibration.impedance.source == "unknown":
        per_mode = tuple(name for name in per_mode if not name.startswith("z0"))
    modes = ("even", "odd") if subject.ports == 4 and not subject.is_standard else ("line",)
    of_network = TWO_PORT_FIGURES if subject.ports == 2 else CURVES
    return [*(mode_prefix(mode) + name for mode in modes for name in per_mode), *of_network]
