"""Everything that the operator is asked."""

from analysis.inputs.units import format_length
from drivers.prober import Site
from station.acquire.control import Control
from station.acquire.events import Answer, Notice, Prompt
from station.plans.plan import Plan
from station.plans.schedule import Step
from station.plans.tables import die_label


def mount_probes(plan: Plan, step: Step) -> Prompt:
    ports = ", ".join(map(str, plan.vna.ports.of(step.probes.kind)))
    text = (
        f"With the probes clear of the wafer, mount {step.probes.kind} probes on VNA ports {ports}"
        f" and set them {format_length(step.probes.span)} apart."
    )
    return Prompt("probes", text, probes=step.probes)


def confirm_alignment(plan: Plan) -> Prompt:
    text = f"Confirm that wafer {plan.wafer.name} is loaded and aligned"
    if plan.prober.driver != "manual":
        text += (
            f", that home puts the left probe on the origin of die {die_label(plan.wafer.home)},"
            " and that the contact height is set for these probes"
        )
    return Prompt("alignment", f"{text}.", ((Answer.YES, "confirm"),))


def set_span(step: Step) -> Prompt:
    text = (
        f"With the probes clear of the wafer, move the right probe to {format_length(step.probes.span)} from"
        f" the left one, to suit {step.site.label}."
    )
    return Prompt("probes", text, probes=step.probes)


def confirm_position(step: Step) -> Prompt:
    """The same structure on a mirrored die looks alike, so the text says which way the probes have gone."""
    ways = [(step.site.x, "right of", "left of"), (step.site.y, "above", "below")]
    travel = " and ".join(
        f"{format_length(abs(metres))} {up if metres > 0 else down}" for metres, up, down in ways if metres
    )
    text = (
        f"Confirm that the probes are over {step.site.label}, {travel} home on the wafer."
        " If not, stop and check prober.chuck_direction."
    )
    return Prompt("position", text, ((Answer.YES, "confirm"),))


class OperatorHands:
    """The operator as the motors of a manual prober."""

    def __init__(self, control: Control) -> None:
        self._control = control

    def land(self, site: Site) -> bool:
        choices = ((Answer.YES, "measure"), (Answer.SKIP, "skip"))
        return self._control.ask(Prompt("land", f"Land the probes on {site.label}.", choices, site=site)) is Answer.YES

    def lift(self, site: Site) -> bool:
        choices = ((Answer.YES, "go on"), (Answer.REPEAT, "repeat"))
        return self._control.ask(Prompt("lift", f"Lift the probes from {site.label}.", choices)) is Answer.REPEAT

    def remind_to_lift(self) -> None:
        self._control.emit(Notice("Lift the probes: they may still be on the wafer.", is_warning=True))
