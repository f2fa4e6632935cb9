"""What every prober's driver must do, as a function to call from a test. A breach raises AssertionError."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

from drivers.prober.interface import Prober, Site
from drivers.rules import require, require_failure

_POSITION_TOLERANCE = 10e-6  # m


def prober_contract(
    connect: Callable[[], Prober],
    sites: Sequence[Site],
    *,
    may_move_and_land: bool = False,
    park: Callable[[], object] | None = None,
    height: Callable[[], float] | None = None,
) -> None:
    """Check that a prober's driver does all that `Prober` asks of it. THIS MOVES THE CHUCK AND LANDS THE PROBES.

    It lands on each of `sites`, and then asks for a move that the driver must refuse. A driver with that fault drags
    the probes: run it on a simulator, or with no probes mounted.

    `park` lowers the chuck as for a change of probes, and `height` gives its true height. With both, the driver must
    also leave a parked chuck where it is.
    """
    if not may_move_and_land:
        raise ValueError("this test moves the chuck and lands the probes; pass may_move_and_land=True to allow it")
    if not sites:
        raise ValueError("this test needs at least one site")
    with closing(connect()) as prober:
        require(isinstance(prober.identity, str) and prober.identity, "`identity` must be text")
        before = prober.whereabouts()
        require(prober.objections() == [], "the prober must be ready for this test")
        require(prober.whereabouts() == before, "`objections` must move nothing")
        try:
            prober.separate()
            require_failure(prober.contact, "landing before any move")
            for site in sites:
                _visit(prober, site)
            if park and height:
                park()
                parked = height()
                prober.separate()
                require(height() <= parked, "`separate` must not raise a chuck that is below its separation")
        finally:
            prober.separate()


def _visit(prober: Prober, site: Site) -> None:
    def require_at(when: str, *, in_contact: bool) -> None:
        found = prober.whereabouts()
        is_there = math.dist((found.x, found.y), (site.x, site.y)) <= _POSITION_TOLERANCE
        require(is_there and found.in_contact == in_contact, f"{when} {site.label}, the prober reports {found}")

    prober.move(site)
    require_at("after the move to", in_contact=False)
    require(prober.contact(), "`contact` must return True")
    require_at("after landing on", in_contact=True)
    beside = replace(site, x=site.x + 20e-6, in_map=None)
    require_failure(lambda: prober.move(beside), "a move in contact")
    require_at("after a refused move from", in_contact=True)
    for _ in range(2):  # separating must be safe in any state
        prober.separate()
        require_at("after separating from", in_contact=False)
