"""Opening the console on a session, or on a stored run."""

import threading

from station.acquire.events import Analysed, Ended, Notice, Observer, Progress
from station.acquire.session import Session
from station.console.app import Console, Heading
from station.console.terminal import surviving_hangup
from station.pipeline.engine import Pipeline
from station.plans.plan import read_plan
from station.plans.recipe import Recipe
from station.signals import stopping_on_signals
from station.store.contents import SKIPS
from station.store.reader import Damaged, Run

_POLL_S = 0.5


def console_for(session: Session) -> Console:
    header = session.header
    app = Console(Heading(header.wafer, str(session.path), header.simulated, session.plan.wafer.dies), session.control)
    session.control.observer = app.observe
    return app


def operate(session: Session) -> Ended:
    app = console_for(session)

    def leave() -> None:
        session.control.stop()
        app.leaving = True

    with stopping_on_signals(leave), surviving_hangup(), session.running() as outcome:
        app.run()
    return outcome.result()


def viewer_for(run: Run) -> Console:
    header = run.header
    dies = read_plan(header.plan).wafer.dies if header.plan else ()
    return Console(Heading(header.wafer, str(run.path), header.simulated, dies), None)


def watch(run: Run, recipe: Recipe) -> None:
    app, closed = viewer_for(run), threading.Event()
    follower = threading.Thread(target=follow, args=(run, recipe, app.observe, closed), name="follower")
    follower.start()
    try:
        with stopping_on_signals(lambda: setattr(app, "leaving", True)), surviving_hangup():
            app.run()
    finally:
        closed.set()
        follower.join()


def follow(run: Run, recipe: Recipe, emit: Observer, closed: threading.Event) -> None:
    """Analyse the run's sweeps, and then each new one as another process stores it."""
    pipeline, seen, places, last_state = Pipeline(recipe, run.sweep), 0, set(), ""
    try:
        while last_state != "complete":
            state, skipped = run.state, len(run.numbers(SKIPS))
            for number in (number for number in run.sweep_numbers() if number > seen):
                if closed.is_set():
                    return
                seen = number
                try:
                    sweep = run.sweep(number)
                except Damaged as damage:
                    emit(Notice(str(damage), is_warning=True))
                    continue
                places.add((sweep.die, sweep.structure))
                for result in pipeline.add(sweep):
                    emit(Analysed(result))
                emit(Progress(len(places) + skipped, run.header.planned))
            if state != last_state:
                emit(Notice(f"the run is {state}"))
                last_state = state
            if state != "complete" and closed.wait(_POLL_S):
                return
    except Exception as error:
        emit(Notice(f"the run can no longer be followed: {error}", is_warning=True))
