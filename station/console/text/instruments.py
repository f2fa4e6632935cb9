"""A bench's instruments in words, before a run and during one."""

from collections.abc import Mapping, Sequence

from rich.text import Text

from analysis.text.units import format_frequency
from station.console.widgets.lines import Styled, row, say
from station.plans.plan import Needs, Plan
from station.plans.schedule import planned_sweeps, schedule

_INDENT = " " * 4


def instrument_lines(
    needs: Needs, identities: Mapping[str, str], states: Mapping[str, Styled], problems: Mapping[str, Sequence[str]]
) -> list[Text]:
    """Each instrument of `states`, with its address, its identity and its problems. All are given by role."""
    lines = []
    for role, state in states.items():
        name = role.replace("vna", "VNA").replace("dca", "oscilloscope")
        where = ""
        table = needs.tables.get(role)
        if table is not None:
            where = "  " + " at ".join(part for part in (table.driver, table.address) if part)
        lines.append(say((f"{name:<8} ", "bold"), state, (where, "muted")))
        if identities.get(role):
            lines.append(say(_INDENT + identities[role]))
        lines += [say(_INDENT, (f"x {problem}", "bad")) for problem in problems.get(role, ())]
    return lines


def plan_lines(plan: Plan) -> list[Text]:
    """The plan in brief: its wafer, sweeps, calibrations and devices."""
    facts = [("Wafer", f"{plan.wafer.name}: {len(plan.wafer.dies)} dies, {planned_sweeps(schedule(plan))} sweeps")]
    for band in plan.bands:
        first_probe = next(probe for probe in plan.calibrations if probe in band.probes)
        setup = plan.setup(band.name, first_probe)
        limit = "" if band.vna.power_limit is None else f" (limit {band.vna.power_limit:g} dBm)"
        words = (
            f"{format_frequency(setup.start_hz)} to {format_frequency(setup.stop_hz)}, {setup.points} points,"
            f" IF {format_frequency(setup.if_bandwidth_hz)}, {band.power_text}{limit}"
        )
        facts.append((band.name or "Sweep", words))
    for probe, calibration in plan.calibrations.items():
        methods = ", then ".join(tier.options.method for tier in calibration.chain.tiers)
        facts.append((probe, f"{methods}: {', '.join(calibration.chain.names)}"))
    devices = [each.name for each in plan.structures if not each.is_standard]
    facts.append(("Devices", ", ".join(devices) or "none"))
    return [row(), *(say((f"{name:<8} ", "bold"), words) for name, words in facts)]
