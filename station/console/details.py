"""The shown result in words and numbers."""

from rich.text import Text

from analysis.inputs.units import format_frequency
from station.console.traces import Shown
from station.pipeline.result import Verdict
from station.plans.figures import S_ERROR, VS_MODEL
from station.text import literal

VERDICT_STYLES: dict[Verdict, str] = {
    "pass": "green",
    "fail": "bold red",
    "doubtful": "bold yellow",
    "waiting": "dim",
    "error": "bold red",
}
_WIDTH = 38
_ROWS = (
    ("eps_eff", "eps_eff", "eps_eff"),
    ("z0", "z0", "Z0, ohm"),
    ("loss_db_per_mm", "loss", "loss, dB/mm"),
    ("q", "", "Q"),
)


def draw_details(shown: Shown | None) -> Text:
    if shown is None:
        return Text("Not measured", "dim")
    summary = shown.summary
    text = Text.assemble((summary.verdict.upper(), VERDICT_STYLES[summary.verdict]))
    if summary.figures:
        text.append(f" at {format_frequency(summary.f_hz)}")
    if summary.merits or any(name.endswith("_error_percent") for name in summary.figures):
        text.append("vs model".rjust(_WIDTH - len(text)), "dim")
    text.append("\n")
    for remark in summary.remarks:
        text.append(f"{literal(remark)}\n", VERDICT_STYLES[summary.verdict])
    for name in summary.merits:
        text.append(f"{name:<21}{summary.value(name):>8}")
        text.append(f"{summary.figures[name + VS_MODEL]:+9.2f}\n", "dim")
    for name in summary.figures:
        if summary.merits:
            if name == S_ERROR or name.endswith("_percent"):
                text.append(f"{name:<21}{summary.value(name):>8}\n")
        elif name.endswith(("_db", "_deg")) and name not in ("s12_db", "s22_db", "imbalance_db"):
            text.append(f"{name:<21}{summary.value(name):>8}\n")
    for prefix in ("", "even.", "odd."):
        for name, short, label in _ROWS:
            if summary.value(prefix + name) != "-":
                error = summary.figures.get(f"{prefix}{short}_error_percent")
                text.append(f"{prefix.replace('.', ' ') + label:<21}{summary.value(prefix + name):>8}")
                text.append("\n" if error is None else f"{error:+8.1f}%\n", "dim")
    text.append("\n".join(literal(note) for note in shown.notes), "dim")
    return text
