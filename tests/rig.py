"""A bench that a test can watch and meddle with."""

import pytest
from support import addresses, load_plan, write_plan

from simulated_instruments import SIMULATORS, Faults, Server
from simulated_instruments.wafer import operator_actions
from station.acquire import events
from station.acquire.control import Control
from station.acquire.session import open_session
from station.acquire.simulation import build_bench
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import current_results
from station.store.reader import Run

IMPATIENT = ("[prober]", 'timeout = "0.3s"\n[prober]\ntimeout = "0.3s"')


class Rig:
    def __init__(self, stack, folder, *changes, add="", vna="vectorstar", prober="velox", as_left=True):
        drivers = [('"vectorstar"', f'"{vna}"'), ('"velox"', f'"{prober}"')]
        self._changes, self.tables = (*changes, *drivers, IMPATIENT), add
        self.bench = build_bench(load_plan(folder, *changes, add=add), 0, as_left=as_left)
        self.vna, self.prober = (SIMULATORS[name](self.bench) for name in (vna, prober))
        self.faults = Faults()
        self.servers = [stack.enter_context(Server(each, faults=self.faults)) for each in (self.vna, self.prober)]
        self.folder, self.out = folder, folder / "run.h5"
        self.journal = []  # chuck commands and events, in order
        for name in ("MoveChuck", "MoveChuckContact", "MoveChuckSeparation"):
            if prober == "velox":
                self.prober.commands[name] = self._noted(name, self.prober.commands[name])

    def _noted(self, name, command):
        return lambda *arguments: (self.journal.append(name), command(*arguments))[1]

    def _all(self, changes):
        return *self._changes, *addresses(*(server.address for server in self.servers)), *changes

    def plan_file(self, *changes):
        return write_plan(self.folder, *self._all(changes), add=self.tables)

    def run(self, react=lambda event, control: None, *changes, resume=False, calibration=None, out=None):
        """The operator says yes to every prompt, after `react` has had its turn."""
        control = Control()

        def observe(event):
            self.journal.append(event)
            react(event, control)
            if isinstance(event, events.Asked):
                control.answer(event.prompt, events.Answer.YES)

        control.observer = observe
        plan = load_plan(self.folder, *self._all(changes), add=self.tables)
        with open_session(
            plan, self.folder / (out or self.out), control, resume=resume, pace=0, calibration=calibration
        ) as session:
            return session.run()

    @property
    def sweeps(self):
        return list(Run(self.out).sweeps(pytest.fail))

    @property
    def stored(self):
        return [(sweep.die, sweep.structure) for sweep in self.sweeps]

    @property
    def results(self):
        run = Run(self.out)
        return current_results(run, latest_recipe(run), pytest.fail)

    @property
    def prompts(self):
        return [each.prompt.kind for each in self.journal if isinstance(each, events.Asked)]

    @property
    def notices(self):
        return [each.text for each in self.journal if isinstance(each, events.Notice)]


def by_hand(bench, *deeds):
    for deed in deeds:
        assert operator_actions.perform(bench, f"SIM:{deed}") == b"OK\n", deed


def on_prompt(kind, action):
    return lambda event, control: (
        action(control) if isinstance(event, events.Asked) and event.prompt.kind == kind else None
    )


def on_sweep(number, action):
    return lambda event, control: (
        action(control) if isinstance(event, events.Stored) and event.sweep == number else None
    )
