"""Sweep after sweep while the operator lands by hand."""

from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Digits

from station.acquire.live import LiveSession
from station.acquire.targets import OTHER, target_label
from station.console.board import die_towards
from station.console.desk import Desk
from station.console.pages.page import Keys, PlotGrid, key
from station.console.pages.wafer import MapPage
from station.console.screens.dialogs import Field, Form, Picker
from station.console.widgets.lines import Lines, say
from station.console.widgets.wafer_map import WaferMap
from station.plans.places import Die, die_label
from station.store.contents import Sweep


class LivePage(MapPage):
    TITLE = "Live"
    BINDINGS: ClassVar[Keys] = [
        key("space", "keep", "Store", "Store this sweep, with a name and a note"),
        key("n,N,b", "target", "Structure", "Say which structure the probes go on"),
        key("h", "hand", "Lift/land", "Lift or land the simulated probes"),
    ]

    def __init__(self, desk: Desk, live: LiveSession) -> None:
        super().__init__(desk)
        self._live, self._large = live, ("", "")

    def compose(self) -> ComposeResult:
        with Vertical(classes="side"):
            yield Lines(id="contact")
            yield Digits("", id="figure")
            yield Lines(id="details")
            yield WaferMap()
        yield PlotGrid()

    def enter(self) -> None:
        self.desk.shows_live = True

    def redraw(self) -> None:
        board, shown, target = self.desk.board, self.desk.shown, self._live.target
        contact, swept = self.lines("contact"), board.swept
        contact.entitle(
            f"{target_label(target)} on die {die_label(target.die)}", f"sweep {board.sweeps_seen}" * bool(swept)
        )
        if swept is None or board.ended:
            contact.show([say(("Not sweeping", "muted"))])
        elif swept.contact:
            contact.show([say(("x NO CONTACT", "bad"), f" {swept.contact}")])
        elif not (told := {"change_db", "transmission_db"} & swept.raw.readings.keys()):
            contact.show([say(("? The contact of this structure cannot be judged", "warn"))])
        else:
            passed = f"; transmits about {swept.raw.readings['transmission_db']:.1f} dB" if len(told) > 1 else ""
            contact.show([say(("✓ CONTACT", "good"), f" on every tip{passed}")])

        digits, name = self.query_one(Digits), next(iter(shown.summary.figures), "") if shown else ""
        value = shown.summary.value(name) if shown else "-"
        title = shown.summary.title(name) + ": flagged" * value.endswith("?") if shown and name else ""
        if (value, title) != self._large:
            self._large, digits.border_title = (value, title), say(title)
            digits.update("-" if value.endswith("?") else value)

        wafer_map = self.query_one(WaferMap)
        kept = {
            die: each for dies in board.entries.values() for die, each in dies.items() if each.summary.role == "device"
        }
        wafer_map.entitle("Die under the probes")
        wafer_map.show(board.dies, kept, "verdict", board.revision)
        wafer_map.point(target.die, None)
        self.fit_map(self.size.height // 3)
        self.draw_result()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("keep", "target", "die", "hand"):
            return self.desk.is_running and (action != "hand" or self.desk.header.simulated)
        return True

    def _aim(self, die: Die) -> None:
        self._live.aim(self._live.target, die)

    def action_die(self, right: int, up: int) -> None:
        self._aim(die_towards(self._live.plan.wafer.dies, self._live.target.die, right, up))

    def on_wafer_map_picked(self, picked: WaferMap.Picked) -> None:
        self._aim(picked.die)

    def action_hand(self) -> None:
        self._live.pretends_landed = not self._live.pretends_landed

    def action_target(self) -> None:
        live = self._live
        labels = [target_label(each) for each in live.targets]
        self.main.ask(
            Picker("The probes go on", labels, labels.index(target_label(live.target))),
            lambda index: live.aim(live.targets[index]),
        )

    def action_keep(self) -> None:
        """The sweep on the screen at the moment of the key, however long the typing takes."""
        shown, live = self.desk.shown, self._live
        if shown is None or (swept := shown.wish.swept) is None:
            self.main.tell("There is no sweep to store yet", is_problem=True)
            return
        sweep = swept.raw

        def keep(texts: list[str]) -> None:
            self.desk.keeping.submit(
                partial(live.keep, sweep, *texts), stored, partial(self.main.tell, is_problem=True)
            )

        def stored(kept: Sweep) -> None:
            self.main.tell(f"Stored {kept.place} as sweep {kept.number}")

        fields = [Field("Name", sweep.structure * (sweep.structure != OTHER)), Field("Note", "", "optional")]
        title = f"Store {shown.title.removeprefix('LIVE ')}{': NO CONTACT' * bool(swept.contact)}"
        self.main.ask(Form(title, fields, lambda texts: live.name_fault(sweep, texts[0])), keep)
