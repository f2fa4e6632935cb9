"""Devices and kits whose frequencies or ports are not all alike."""

from pathlib import Path

import kits
import numpy as np
import pytest
from kits import F, cascade, ends, mirror
from support import complexes, station, station_json
from synthetic import lossy_line, network, section

from analysis import InputError, open_only, read_network
from analysis.formats.touchstone_writer import format_network
from analysis.grids import same_grid
from analysis.interpolation import interpolated
from station import correct, import_files, line, reanalyze

ROUNDINGS = {
    "hertz": np.rint,
    "seven digits": lambda f: np.array([float(f"{each:.7g}") for each in f]),
    "32 bits": lambda f: f.astype(np.float32).astype(float),
    "six digits": lambda f: np.array([float(f"{each:.6g}") for each in f]),
    "six decimals of GHz": lambda f: np.round(f / 1e9, 6) * 1e9,
}


def save(name, f, s):
    Path(name).write_text(format_network(network(f, s)))
    return name


def cut(name, points):
    whole = read_network(name)
    save(name, whole.f[points], whole.s[points])


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_a_rounded_grid_is_the_same_grid(rounded):
    for f in (np.geomspace(10e6, 110e9, 401), np.linspace(70e3 + 1e6, 220e9, 1601)):
        assert same_grid(f, rounded(f))


@pytest.mark.parametrize("step", [10.0, 1e3, 1e6, 1e9])
def test_grids_a_part_of_their_step_apart_are_two_however_fine(step):
    f = 100e9 + step * np.arange(101)
    assert not same_grid(f, f + 0.03 * step)


@pytest.mark.parametrize("make", [kits.solt, kits.trl, kits.multimode])
def test_a_subset_and_a_superset_give_the_shared_points(here, make):
    case = make()
    device = kits.random_device(case.ports)
    raw = case.hide(device)
    some = np.r_[3, 40:200:7]
    wider = np.r_[F[0] / 2, F, 120e9]
    found = correct(case.write(), [network(F[some] + 0.4, raw[some]), network(wider, raw[np.r_[0, : len(F), -1]])])
    np.testing.assert_allclose(found.networks[0].s, device[some], atol=1e-8)
    np.testing.assert_allclose(found.networks[1].s, device, atol=1e-8)
    assert np.array_equal(found.flagged[0], found.flagged[1][some])
    assert sum("2 of its 222 points (250 MHz to 120 GHz) are left out" in text for text in found.warnings) == 1
    assert [len(each["f_hz"]) for each in found.to_dict()["results"]] == [len(some), len(F)]
    assert "110" in str(found)


def test_a_calibration_in_python_says_what_it_leaves_out():
    calibration = open_only(network(F[:100], ends(None, None)[:100]))
    with pytest.warns(UserWarning, match="120 of its 220 points"):
        assert len(calibration.correct(network(F, kits.line(1e-3))).f) == 100


@pytest.mark.parametrize("file", ["line900.s2p", "switch1.s1p"])
def test_a_kit_with_one_shorter_file_works_where_all_have_points(here, file):
    case = kits.trl()
    case.write()
    cut(file, np.s_[:150])
    device = kits.random_device(2)
    found = correct("kit.toml", network(F[:150], case.hide(device)[:150]))
    np.testing.assert_allclose(found.networks[0].s, device[:150], atol=1e-8)
    assert any("70 of its 220 points" in text for text in found.warnings)


def test_definitions_and_fixtures_may_have_more_points_or_others(here):
    def load(f):
        z = 49 - 2j * np.pi * f * 3.5e-12
        return ((z - 50) / (z + 50))[:, None, None]

    def fixture(f):
        return section(f, *lossy_line(f), 2e-3).s

    case = kits.solt()
    case.kit = case.kit.replace('resistance = "49ohm", inductance = "-3.5pH"', 'data = "true.s1p"')
    case.kit = f'[[tier]]\n{case.kit}\n[[tier]]\nmethod = "fixtures"\nleft = "left.s2p"\n'
    case.write()
    device = kits.random_device(2)
    raw = network(F, case.hide(cascade(fixture(F), device, mirror(fixture(F)))))

    finer = np.linspace(0.25e9, 120e9, 480)
    save("true.s1p", finer, load(finer))
    save("left.s2p", finer, fixture(finer))
    found = correct("kit.toml", raw)
    np.testing.assert_allclose(found.networks[0].s, device, atol=1e-8)
    assert not any("left out" in text for text in found.warnings)

    other = np.linspace(0.2e9, 111e9, 301)
    save("true.s1p", other, load(other))
    save("left.s2p", other, fixture(other))
    with pytest.raises(InputError, match="--interpolate"):
        correct("kit.toml", raw)
    found = correct("kit.toml", raw, interpolate=True)
    np.testing.assert_allclose(found.networks[0].s, device, atol=1e-4)
    assert found.interpolated == [True]


def behind_cables(f, s, length):
    """Between two mismatched lines of this length, which turn by 3.6 degrees for each GHz and mm."""
    cable = section(f, *lossy_line(f, z0=48, loss=0.05), length)
    return (cable ** network(f, s) ** cable).s


def write_cabled_kit(f, length):
    for name, each in {"thru": 0, "line": 400e-6}.items():
        save(f"{name}.s2p", f, behind_cables(f, section(f, lossy_line(f)[0], 50, each).s, length))
    save("short.s2p", f, behind_cables(f, -np.ones((len(f), 1, 1)) * np.eye(2), length))
    Path("kit.toml").write_text(
        'method = "trl"\nswitch_terms = "none"\nreflect = { file = "short.s2p", kind = "short" }\n'
        'line = [{ file = "thru.s2p", length = "0um" }, { file = "line.s2p", length = "400um" }]\n'
    )


def cabled_device(f, length):
    device = section(f, *lossy_line(f, z0=30), 1e-3).s
    save("dut.s2p", f, behind_cables(f, device, length))
    return device


def test_interpolation_is_on_request_recorded_and_never_beyond_the_kit(here):
    write_cabled_kit(np.linspace(20e9, 100e9, 161), 15e-3)  # 54 degrees a step
    f = np.linspace(20.25e9, 103e9, 90)
    device = cabled_device(f, 15e-3)
    assert "--interpolate" in station("correct", "kit.toml", "dut.s2p", status=2).stderr

    found = station_json("correct", "kit.toml", "dut.s2p", "--interpolate", "--out", "out.s2p")
    result = found["results"][0]
    np.testing.assert_allclose(complexes(result["s"]), device[f <= 100e9], atol=2e-3)
    assert result["interpolated"] and not any(result["flagged"])
    assert any("nothing is extrapolated" in text for text in found["warnings"])
    assert "Interpolated: " in read_network("out.s2p").comments


@pytest.mark.parametrize("length", [45e-3, 60e-3, 80e-3])
def test_a_grid_too_coarse_for_its_cables_is_flagged(here, length):
    write_cabled_kit(np.linspace(20e9, 100e9, 161), length)
    f = np.linspace(20.25e9, 99e9, 90)
    device = cabled_device(f, length)
    found = correct("kit.toml", "dut.s2p", interpolate=True)
    wrong = np.abs(found.networks[0].s - device).max(axis=(1, 2)) > 0.02
    assert found.flagged[0][wrong].all() and found.flagged[0].mean() > 0.9
    assert any("too coarse" in text for text in found.warnings)


def test_a_pure_delay_is_interpolated_exactly_on_a_segmented_sweep():
    def delay(f):
        return 0.8 * np.exp(-2j * np.pi * f * 300e-12)[:, None, None]

    own = np.r_[np.arange(1, 20, 0.25), np.arange(20, 60)] * 1e9
    wanted = np.linspace(1.1e9, 58e9, 333)
    found = interpolated(network(own, delay(own)), wanted)
    np.testing.assert_allclose(found.network.s, delay(wanted), atol=1e-9)
    assert found.error.max() < 1e-9


@pytest.mark.parametrize(("make", "port"), [(kits.solt, 2), (kits.lrrm, 1), (kits.trl, 2), (kits.unknown_thru, 1)])
def test_a_1_port_takes_its_side(here, make, port):
    case = make()
    device = kits.random_device(2) * np.eye(2)
    side = np.s_[10:, port - 1 : port, port - 1 : port]
    found = correct(case.write(), network(F[10:], case.hide(device)[side]), port=port)
    np.testing.assert_allclose(found.networks[0].s, device[side], atol=1e-8)
    assert not any("1-port" in text for text in found.warnings)


def test_a_1_port_at_a_4_port_is_right_or_flagged_where_the_fixtures_couple(here):
    device = ends(20, 70, 90, 35)
    case = kits.unknown_thru(ports=4)
    found = correct(case.write(), network(F, case.hide(device)[:, 2:3, 2:3]), port=3)
    np.testing.assert_allclose(found.networks[0].s[:, 0, 0], 40 / 140, atol=1e-8)

    case = kits.per_mode()
    found = correct(case.write(), network(F, case.hide(ends(20, 50, 50, 50))[:, :1, :1]), port=1)
    wrong = np.abs(found.networks[0].s[:, 0, 0] + 30 / 70) > 0.03
    assert wrong.any() and found.flagged[0][wrong].all()


def test_an_unnamed_side_is_port_1_and_the_data_may_speak_for_the_other(here):
    case = kits.trl()
    raw = case.hide(ends(80, 80))
    first, second = (correct(case.write(), network(F, raw[:, k : k + 1, k : k + 1])) for k in (0, 1))
    np.testing.assert_allclose(first.networks[0].s, 30 / 130, atol=1e-8)
    assert any("taken to be at port 1; say" in text for text in first.warnings)
    assert any("give --port 2" in text for text in second.warnings)
    with pytest.raises(InputError, match="no port 3"):
        correct("kit.toml", network(F, raw[:, :1, :1]), port=3)
    with pytest.raises(InputError, match="none of these devices is one"):
        correct("kit.toml", network(F, raw), port=2)


def test_a_reanalysis_takes_a_port_and_interpolates_and_remembers_both(here):
    write_cabled_kit(np.linspace(20e9, 100e9, 161), 5e-3)
    f = np.linspace(20.25e9, 99e9, 90)
    save("diode.s1p", f, behind_cables(f, np.ones((90, 1, 1)) * np.diag([0.0, 0.3]), 5e-3)[:, 1:, 1:])
    import_files("diode.s1p", "run.h5")
    with pytest.raises(InputError, match="suits none"):
        reanalyze("run.h5", "kit.toml")
    found = station_json("reanalyze", "run.h5", "--recipe", "kit.toml", "--port", "2", "--interpolate")["runs"][0]
    np.testing.assert_allclose(complexes(found["results"][0]["s"]), 0.3, atol=1e-4)
    assert any("interpolated" in text for text in found["warnings"])
    assert station_json("reanalyze", "run.h5")["runs"][0]["identical"]

    Path("recipe.toml").write_text('kit = "kit.toml"\ninterpolate = true\n')
    again = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml", "--port", "2")["runs"][0]
    assert again["results"][0]["s"] == found["results"][0]["s"]


def test_the_files_of_a_line_may_differ_in_their_grids():
    def measured(f, length):
        return section(f, *lossy_line(f), length)

    found = line([measured(F, 300e-6), measured(F[::2], 900e-6)], ["300um", "900um"])
    np.testing.assert_allclose(found.lines["line"].gamma, lossy_line(F[::2])[0], rtol=1e-8)
    assert any("110 of its 220 points" in text for text in found.warnings)

    files = [measured(F, 300e-6), measured(F[::2] + 0.2e9, 900e-6)]
    with pytest.raises(InputError, match="--interpolate"):
        line(files, ["300um", "900um"])
    found = line(files, ["300um", "900um"], interpolate=True)
    np.testing.assert_allclose(found.lines["line"].gamma, lossy_line(found.f_hz)[0], rtol=1e-3)


def test_a_1_port_is_corrected_by_standards_that_were_imported_with_it(here):
    case = kits.lumped("open-short")
    case.write()
    save("antenna.s1p", F[:40], case.hide(ends(50, 80))[:40, 1:, 1:])
    import_files(["antenna.s1p", "open.s2p", "short.s2p"], "run.h5")
    standards = "".join(f'[[structure]]\nname = "{role}"\nrole = "{role}"\n' for role in ("open", "short"))
    Path("recipe.toml").write_text(f'port = 2\n[calibration.GSG]\nmethod = "open-short"\n{standards}')
    np.testing.assert_allclose(reanalyze("run.h5", "recipe.toml").run.network("antenna").s, 30 / 130, atol=2e-3)


def test_a_one_path_calibration_has_no_second_side(here):
    case = kits.CASES["one-path, symmetric"]()
    raw = network(F, case.hide(ends(80, 80))[:, :1, :1])
    np.testing.assert_allclose(correct(case.write(), raw).networks[0].s, 30 / 130, atol=1e-8)
    with pytest.raises(InputError, match="only at port 1"):
        correct("kit.toml", raw, port=2)


def test_for_a_2x_thru_the_device_is_interpolated_instead(here):
    def between_fixtures(f, length):
        return section(f, lossy_line(f)[0], 50, 8e-3 + length).s

    save("thru.s2p", F, between_fixtures(F, 0))
    Path("kit.toml").write_text('method = "2x-thru"\nthru = "thru.s2p"\n')
    f = np.linspace(10.1e9, 60.1e9, 77)
    found = correct("kit.toml", network(f, between_fixtures(f, 1e-3)), interpolate=True)
    assert np.array_equal(found.f_hz, F[(f[0] < F) & (f[-1] > F)]) and found.interpolated == [True]
    np.testing.assert_allclose(found.networks[0].s[:, 1, 0], np.exp(-lossy_line(found.f_hz)[0] * 1e-3), atol=5e-3)
