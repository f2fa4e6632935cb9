"""Everything that the operator is asked."""

from analysis.text.units import format_frequency, format_length
from drivers.prober.interface import Site
from station.acquire.control import Control
from station.acquire.events import Answer, Notice, Prompt
from station.plans.places import die_label
from station.plans.plan import Plan
from station.plans.schedule import Landing
from station.quantities.formatting import duration

_CONFIRM = ((Answer.YES, "confirm"),)


def connect(plan: Plan, landing: Landing) -> Prompt:
    """Ask for the cabling of a band, or of an oscilloscope's capture."""
    name = landing.condition.capture
    if name:
        capture = plan.capture(name)
        if capture.rate:
            how = (
                f"the pattern generator, at {capture.rate / 1e9:g} GBd, to the first probe tip,"
                f" and the far tip to the oscilloscope's channel {capture.channel}"
            )
        else:
            how = f"the first probe tip to the TDR module's channel {capture.channel}"
        return Prompt("cables", f"For {name}, with the probes clear of the wafer, connect {how}.")
    start, stop = map(format_frequency, plan.band(landing.condition.band).range_hz)
    text = f"With the probes clear of the wafer, fit the VNA for band {landing.condition.band}, {start} to {stop}."
    return Prompt("cables", text)


def mount_probes(plan: Plan, landing: Landing) -> Prompt:
    probes = landing.probes
    ports = _ports(plan, landing)
    cabled = ""
    if landing.vna_pass:
        cabled = f" on VNA ports {', '.join(map(str, ports))}"
    text = (
        f"With the probes clear of the wafer, mount {probes.kind} probes{cabled}"
        f" and set them {format_length(probes.span)} apart."
    )
    return Prompt("probes", text, probes=probes, ports=ports)


def confirm_alignment(plan: Plan, landing: Landing, *, doubt: str = "", left_at_c: float | None = None) -> Prompt:
    """Ask for the word that lets the chuck rise.

    `doubt` is why it is asked again, and `left_at_c` the temperature of a chuck that the plan does not set.
    """
    text = f"Confirm that wafer {plan.wafer.name} is loaded and aligned"
    celsius = landing.condition.temperature_c
    if not plan.prober.is_manual:
        text += (
            f", that home puts the left probe on the origin of die {die_label(plan.wafer.home)},"
            " and that the contact height is set for these probes"
        )
        if celsius is not None:
            text += f" at {celsius:g} C"
    text += "."
    if left_at_c is not None:
        text += f" The chuck is at {left_at_c:.0f} C, though the plan sets no temperature."
    if doubt:
        text = f"Paused, as {doubt}. {text} If a probe or a cable was changed, stop: the standards no longer hold."
    return Prompt("alignment", text, _CONFIRM)


def set_up_prober(problem: str) -> Prompt:
    return Prompt("alignment", f"The prober is not ready: {problem}.")


def switch_bias_off(hook: str) -> Prompt:
    text = (
        f"A run was cut short under bias, with the hook {hook}. Switch that bias off by hand, before the probes move."
    )
    return Prompt("bias", text)


def lift_by_hand() -> Prompt:
    return Prompt("lift", "Lift the probes clear of the wafer.")


def confirm_substrate(holder: int) -> Prompt:
    text = (
        f"Confirm that the calibration substrate is on auxiliary chuck {holder}, and that this chuck's own home"
        " and contact height are set for these probes."
    )
    return Prompt("alignment", text, _CONFIRM)


def set_span(plan: Plan, landing: Landing) -> Prompt:
    text = (
        f"With the probes clear of the wafer, move the right probe to {format_length(landing.probes.span)} from"
        f" the left one, to suit {landing.site.label}."
    )
    return Prompt("probes", text, probes=landing.probes, ports=_ports(plan, landing))


def confirm_position(landing: Landing) -> Prompt:
    """Ask whether the probes are over the site.

    The same structure on a mirrored die looks alike, so the text says which way the probes have gone.
    """
    site = landing.site
    ways = []
    if site.x:
        ways.append(f"{format_length(abs(site.x))} {'right of' if site.x > 0 else 'left of'}")
    if site.y:
        ways.append(f"{format_length(abs(site.y))} {'above' if site.y > 0 else 'below'}")
    travel = " and ".join(ways) if ways else "at"
    carrier = "substrate" if site.holder else "wafer"
    text = (
        f"Confirm that the probes are over {site.label}, {travel} home on the {carrier}."
        " If not, stop and check prober.chuck_direction."
    )
    return Prompt("position", text, _CONFIRM)


def set_temperature(celsius: float, soak_s: float) -> Prompt:
    text = (
        f"With the probes clear of the wafer, bring the chuck to {celsius:g} C and let it soak for {duration(soak_s)}."
    )
    return Prompt("temperature", text, celsius=celsius)


def clean_probes(contacts: int) -> Prompt:
    return Prompt("cleaning", f"The probes have made {contacts} contacts. Clean them, without disturbing the cables.")


def after_bad_standard(landing: Landing, reason: str) -> Prompt:
    text = (
        f"The standard {landing.site.label} made no good contact: {reason}. Look at the probes and the contact height."
    )
    return Prompt("contact", text, ((Answer.YES, "try again"),))


def after_drift(alarm: str, doubted: int, *, is_raw: bool) -> Prompt:
    """Ask whether to calibrate again. `is_raw` is False where the VNA applies a calibration of its own."""
    text = f"Paused, as {alarm}. A new calibration repeats the {doubted} sweeps in doubt; otherwise they stay doubtful."
    if not is_raw:
        text += " Renew the VNA's own calibration before you answer."
    return Prompt("drift", text, ((Answer.YES, "calibrate again"), (Answer.SKIP, "go on as it is")))


def review_calibration(landing: Landing) -> Prompt:
    text = f"The {landing.probes.kind} standards are measured. Look at the verdict, and redo any that need it."
    return Prompt("calibration", text, ((Answer.YES, "go on"),))


def _ports(plan: Plan, landing: Landing) -> tuple[int, ...]:
    """The VNA's ports that the probe tips are cabled to. For a capture, the tips are merely numbered."""
    if landing.vna_pass is None:
        return tuple(range(1, landing.structure.ports + 1))
    return plan.band(landing.condition.band).vna.ports.of(landing.probes.kind)


class OperatorHands:
    """The operator as the motors of a manual prober."""

    def __init__(self, control: Control) -> None:
        self._control = control

    def land(self, site: Site) -> bool:
        choices = ((Answer.YES, "measure"), (Answer.SKIP, "skip"))
        prompt = Prompt("land", f"Land the probes on {site.label}.", choices, site=site)
        return self._control.ask(prompt) is Answer.YES

    def lift(self, site: Site) -> bool:
        choices = ((Answer.YES, "go on"), (Answer.REPEAT, "repeat"))
        prompt = Prompt("lift", f"Lift the probes from {site.label}.", choices)
        return self._control.ask(prompt) is Answer.REPEAT

    def remind_to_lift(self) -> None:
        self._control.emit(Notice("Lift the probes: they may still be on the wafer.", is_warning=True))
