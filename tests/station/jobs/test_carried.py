"""Flags, an unknown impedance and included pads stay with the data, through files and into every job."""

from pathlib import Path

import kits
import numpy as np
import pytest
import skrf
from kits import GAMMA, F
from support import NO_NOISE, station, structure, write_plan
from synthetic import network, shunt_pad

import station as jobs
from analysis import Doubt, InputError, open_short, read_network
from analysis.carried import doubts_of, includes_pads, with_doubts
from analysis.formats.touchstone_writer import format_network
from analysis.networks import UNKNOWN_IMPEDANCE_NOTE
from analysis.statistics.experiments.factors import Factor
from analysis.statistics.experiments.table import parse_observations
from models import predict, read_geometry
from station.jobs.info import info
from station.jobs.modes import modes
from station.jobs.transform import transform
from station.plans.plan import read_plan
from station.plans.sources import Sources

BAD = (F > 30e9) & (F <= 40e9) | (F[150] == F)
DOUBTS = Doubt.LINES_DISAGREE.where(BAD) | Doubt.VERIFICATION.where(F[150] == F)
FACTOR = Factor("turns", low=lambda _: 1, high=lambda _: 3, is_length=False)
CIRCUIT = """
kind = "wilkinson"
centre = "60GHz"
resistor = "100ohm"
line.own.measured = [{ file = "dut.s2p", length = "200um" }]
arm = { line = "own", length = "400um" }
"""


def flagged(s=None):
    return with_doubts(network(F, kits.line(200e-6) if s is None else s), DOUBTS)


def save(name, data):
    Path(name).write_text(format_network(data))
    return name


def says(result, words):
    return any(words in text for text in result.warnings)


def test_flags_stay_on_their_points_through_cropping_reordering_and_rounding():
    f = 100e9 + np.arange(400) * 1e4 / 3  # closer than six digits can tell
    doubts = np.random.default_rng(0).choice(np.array([0, 0, 1, 6, 2**18], dtype=np.uint32), len(f))
    data = with_doubts(network(f, np.zeros((len(f), 2, 2))), doubts)
    assert np.array_equal(doubts_of(data.cropped(f[7] - 1, f[99] + 1).flipped()), doubts[7:100])
    data.frequency = skrf.Frequency.from_f(np.rint(f), unit="Hz")
    assert np.array_equal(doubts_of(data), doubts)


def test_the_comments_of_the_first_release_and_of_a_later_one_are_understood():
    f = np.geomspace(0.1e9, 110e9, 55)
    data = network(f, np.zeros((55, 1, 1)))
    data.comments = (
        " Flagged: 100 MHz to 129.612 MHz, 110 GHz: a passive line shows gain; likely causes are missing\n"
        " Flagged: 147.559 MHz: some reason of the future [new_bit]\n"
        " Flagged: 74.5462 GHz and 2 more: the number of wavelengths is ambiguous; give a closer eps_eff estimate\n"
        " Flagged: by the operator"
    )
    doubts = doubts_of(data)
    assert np.flatnonzero(doubts & Doubt.GAIN).tolist() == [0, 1, 2, 54]
    assert np.flatnonzero(doubts & Doubt.ASSUMPTION).tolist() == [3]
    assert np.flatnonzero(doubts & Doubt.BRANCH).tolist() == [51, 52, 53, 54]


def test_a_wrong_length_in_a_kit_still_flags_the_line_made_from_its_file(here):
    case = kits.trl()
    case.kit = case.kit.replace('"3500um"', '"3000um"')
    first = jobs.correct(case.write(), network(F, case.hide(kits.line(400e-6))))
    first.save("dut.s2p")
    for source in ("dut.s2p", first.networks[0]):
        found = jobs.line(source, "400um")
        assert first.flagged[0].mean() > 0.9 and found.lines["line"].doubts[first.flagged[0]].all()
        assert says(found, "from its correction: multiline-trl")


@pytest.mark.parametrize("job", ["info", "modes", "channel", "fit"])
def test_a_job_with_points_flags_the_same_ones(here, job):
    file = save("pair.s4p", flagged(kits.pair(1e-3))) if job == "modes" else save("dut.s2p", flagged())
    Path("r.cir").write_text(".subckt r 1 2\nR1 1 2 1\n.ends\n")
    found = (
        jobs.fit("r.cir", file) if job == "fit" else {"info": info, "modes": modes, "channel": jobs.channel}[job](file)
    )
    assert found.to_dict()["flagged"] == BAD.tolist() and says(found, "21 of 220 points came flagged")


def test_a_job_without_points_warns_and_a_saved_model_keeps_that(here):
    assert says(jobs.tdr(flagged()), "came flagged") and says(jobs.eye(flagged(), rate="20GBd"), "came flagged")
    assert not says(jobs.rational(flagged(), stop="25GHz", poles=3), "came flagged")
    model = jobs.rational(flagged(), stop="50GHz", poles=3)
    assert says(model, "20 of 100 points came flagged, and are fitted like the others")
    assert "came flagged" in model.save("model.cir")[0].read_text()
    assert says(jobs.rational(model.save("model.csv")[0]), "came flagged")


@pytest.mark.parametrize("file", ["open.s2p", "dut.s2p"])
def test_a_flagged_dummy_or_device_flags_the_correction(here, file):
    case = kits.lumped("open-short")
    case.write()
    save("dut.s2p", network(F, case.hide(kits.line(1e-4))))
    before = jobs.correct("kit.toml", "dut.s2p").flagged[0]
    save(file, flagged(read_network(file).s))
    found = jobs.correct("kit.toml", "dut.s2p")
    assert not before[BAD].all() and np.array_equal(found.flagged[0], before | BAD) and says(found, "came flagged")


@pytest.mark.parametrize("form", ["touchstone", "mdif"])
def test_all_three_pass_through_a_run(here, form):
    data = flagged()
    data.comments += f"\n{UNKNOWN_IMPEDANCE_NOTE}\nReference plane: the ends of the thru"
    run = jobs.import_files(save("dut.s2p", data), "run.h5").run
    exported = jobs.export("run.h5", "out", format=form).written[0]
    for again in (run.network("dut"), read_network(exported)):
        assert np.array_equal(doubts_of(again), DOUBTS) and includes_pads(again)
        assert UNKNOWN_IMPEDANCE_NOTE in again.comments
    jobs.export("run.h5", "tables", format="csv")
    assert Path("tables/points.csv").read_text().count("lines_disagree") == 4 * BAD.sum()


def test_a_circuit_of_a_flagged_line_is_flagged_and_so_is_its_file(here):
    save("dut.s2p", flagged())
    Path("c.toml").write_text(CIRCUIT)
    assert doubts_of(read_network(jobs.circuit("c.toml").save("c.s3p")[0]))[BAD].all()


def test_an_experiment_leaves_out_the_flagged_rows_of_a_table():
    table = b"name,q,flags\na,10,\nb,99,gain resonance\nc,12,outside_validity\n"
    variants = {"a": (1.0,), "b": (2.0,), "c": (3.0,)}
    found, warnings = parse_observations(table, "t.csv", [FACTOR], np.array([[1, 3]]), variants, ["q"], [])
    assert [each.value for each in found] == [10, 12] and any("flagged rows" in text for text in warnings)


def test_the_placeholder_of_50_ohm_is_never_used_in_silence():
    data = network(F, kits.line(1e-3))
    data.comments = UNKNOWN_IMPEDANCE_NOTE
    for found in (jobs.channel(data), jobs.eye(data, rate="20GBd"), transform(data, "step")):
        assert says(found, "not for 50 ohm")
    dummies = [network(F, s) for s in kits.lumped("open-short").files.values()]
    dummies[0].comments = UNKNOWN_IMPEDANCE_NOTE
    with pytest.raises(InputError, match="unlike that of other dummies"):
        open_short(*dummies[:2])


def test_a_slice_that_has_lost_its_comments_is_noticed():
    assert says(jobs.line(flagged()[10:100], "200um"), "drops its comments")
    assert jobs.line(flagged()["10-50ghz"], "200um").lines["line"].doubts[45] & Doubt.LINES_DISAGREE


def test_pads_at_the_probe_tips_are_named_until_they_are_removed(here):
    case = kits.solt()
    pad = shunt_pad(F, 20e-15).s
    raws = [network(F, case.hide(kits.cascade(pad, kits.line(length), pad))) for length in (300e-6, 700e-6)]
    short, long = jobs.correct(case.write(), raws).networks
    assert says(jobs.line(save("short.s2p", short), "300um"), "pads are counted as line")
    both = jobs.line([short, long], ["300um", "700um"])
    np.testing.assert_allclose(both.lines["line"].gamma, GAMMA, rtol=1e-6)
    assert not says(both, "pads")

    tiers = kits.three_tiers()
    assert not includes_pads(jobs.correct(tiers.write(), network(F, tiers.hide(kits.line(1e-4)))).networks[0])


def plan_of_lines(folder, **more):
    text = write_plan(folder).read_text().partition("method = ")[0] + 'method = "instrument"\n'
    text = text.replace("[[0, 0], [1, 0], [0, 1]]", "[[0, 0]]")
    for place, (name, length) in enumerate({"a": 600, "b": 200, "c": 350, "alone": 400}.items()):
        keys = {"length": f"{length}um", "geometry": "wide.toml"} | more.get(name, {})
        text += structure(name, "device", length + 100, 300 * place, **keys)
    return write_plan(folder, text=text, add=NO_NOISE)


def test_a_list_of_lines_serves_them_all_and_a_line_alone_is_told_of_its_pads(here):
    station("run", plan_of_lines(here, b={"two_line_with": ["a", "c"]}), "--yes", "--fast", "--out", "run.h5")
    results = {each.structure: each for each in jobs.open_run("run.h5").results()}
    for name in "abc":
        line = results[name].lines["line"]
        assert (
            np.array_equal(line.z0, results["a"].lines["line"].z0)
            and "counted as" not in results[name].network.comments
        )
        np.testing.assert_allclose(
            line.gamma, predict(read_geometry("wide.toml"), line.f_hz).lines["line"].gamma, rtol=1e-2
        )
    assert "pads are counted as line" in results["alone"].network.comments
    exported = jobs.export("run.h5", "out", corrected=True).written
    assert len(exported) == 4 and all("Pads included" in path.read_text() for path in exported)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"a": {"two_line_with": []}}, "at least one other line"),
        ({"a": {"two_line_with": ["b", "d"]}}, "there is no structure 'd'"),
        ({"a": {"two_line_with": ["b"]}, "b": {"two_line_with": "c"}}, "as a list too"),
        ({"a": {"two_line_with": ["b"], "eps_estimate": 9}, "b": {"eps_estimate": 12}}, "give eps_estimate once"),
        ({"a": {"two_line_with": ["b", "c"]}, "c": {"geometry": "standard.toml"}}, "same cross-section as 'c'"),
    ],
)
def test_a_faulty_group_of_lines_is_refused(here, more, words):
    with pytest.raises(InputError, match=words):
        read_plan(Sources.from_disk(plan_of_lines(here, **more)))
