"""One contract for every method: a random device behind known errors comes back."""

from pathlib import Path

import kits
import numpy as np
import pytest
from kits import CASES, F, random_device, save
from support import complexes, station, station_json

from analysis.methods import METHODS


def hidden_files(case):
    device = random_device(case.ports, case.symmetric)
    measured = case.hide(device)
    parts = measured if isinstance(measured, list) else [measured]
    return device, [save(Path(f"dut{number}.s{s.shape[-1]}p"), s) for number, s in enumerate(parts)]


def test_every_method_has_a_case():
    assert set(METHODS) - {name.partition(",")[0] for name in CASES} == {"instrument", "16-term"}
    assert METHODS["16-term"] is METHODS["sixteen-term"]


@pytest.mark.parametrize("name", CASES)
def test_a_hidden_device_comes_back_from_correct_and_from_reanalysis(here, name):
    case = CASES[name]()
    kit, (device, files) = case.write(), hidden_files(case)
    found = station_json("correct", kit, *files)
    (result,) = found["results"]
    error = np.abs(complexes(result["s"]) - device).max(axis=(1, 2))
    assert error[case.highest_hz > F].max() < case.tolerance
    assert np.mean(result["flagged"]) < (0.5 if "one line" in name else 0.25), found["flagged_bands"]
    assert not found["warnings"] and found["reference"]["z_ohm"] == 50

    station("import", *files, "--out", "run.h5")
    partners = f'[[structure]]\nname = "dut0"\nassemble_with = {[file.stem for file in files[1:]]}' * (len(files) > 1)
    Path("recipe.toml").write_text(f'kit = "kit.toml"\n{partners}')
    assert station_json("reanalyze", "run.h5", "--recipe", "recipe.toml")["runs"][0]["results"][0]["s"] == result["s"]


@pytest.mark.parametrize(
    "name",
    [
        "solt",
        "unknown-thru",
        "lrrm",
        "trm",
        "trl",
        "multiline-trl",
        "multimode-trl",
        "per-mode-trl",
        "thru-line",
        "open-short",
        "thru-only, split-pi",
    ],
)
@pytest.mark.parametrize("point", [0, 3, 100, 219])
def test_one_bad_point_spoils_no_other(here, name, point):
    case = CASES[name]()
    kit, (_, files) = case.write(), hidden_files(case)
    clean = station_json("correct", kit, *files)["results"][0]
    others = np.arange(len(F)) != point
    for seed, file in enumerate(file for file in case.files if not file.startswith("switch")):
        spoilt = case.files[file].copy()
        spoilt[point] = random_device(spoilt.shape[-1], seed=seed)[point]
        save(Path(file), spoilt)
        found = station_json("correct", kit, *files)["results"][0]
        s = [complexes([each for place, each in enumerate(result["s"]) if place != point]) for result in (clean, found)]
        assert np.abs(s[0] - s[1]).max() < 1e-4, file
        assert np.array_equal(np.array(found["flagged"])[others], np.array(clean["flagged"])[others]), file
        save(Path(file), case.files[file])


@pytest.mark.parametrize("name", ["trl", "multiline-trl", "multimode-trl", "per-mode-trl"])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_guess_of_eps_eff_that_is_twice_off_gives_the_same_answer(here, name, factor):
    case = CASES[name]()
    kit, (device, files) = case.write(), hidden_files(case)
    changed = case.kit.replace("eps_estimate = 9", f"eps_estimate = {9 * factor}").replace(
        "even = 12, odd = 7", f"even = {14 * factor}, odd = {6 * factor}"
    )
    assert changed != case.kit
    kit.write_text(changed)
    assert np.abs(complexes(station_json("correct", kit, *files)["results"][0]["s"]) - device).max() < 1e-8


IDEAL = {"thru": kits.THRU, "open": kits.ends(None, None), "short": kits.ends(0, 0), "load": kits.ends(50, 50)}
IDEAL |= {
    "short1": kits.ends(0, None),
    "short2": kits.ends(None, 0),
    "line": kits.THRU * np.exp(-1j * kits.W * 3e-12)[:, None, None],
}
IDEAL_LINES = '[[line]]\nfile = "thru.s2p"\nlength = "0um"\n[[line]]\nfile = "line.s2p"\nlength = "300um"'


@pytest.mark.parametrize(
    "method", [name for name, method in METHODS.items() if 2 in method.ports and method.roles and name != "2x-thru"]
)
def test_ideal_standards_give_identity_boxes(here, method):
    files = {f"{name}.s2p": s for name, s in IDEAL.items()}
    roles = [role for role in METHODS[method].roles if role in IDEAL and not METHODS[method].modes]
    kit = f'method = "{method}"\n' + "".join(f'{role} = "{role}.s2p"\n' for role in roles)
    if METHODS[method].modes:
        kit += 'reflect = { file = "short.s2p", kind = "short" }\n' * (method != "thru-line") + IDEAL_LINES
    if method in ("trm", "lrm"):
        kit += 'reflect = { file = "short.s2p", kind = "short" }'
    kit = kit.replace('line = "line.s2p"', 'line = { file = "line.s2p", delay = "3ps" }')
    if method == "l-2l":
        kit, files["double.s2p"] = (
            'method = "l-2l"\nline = ["line.s2p", "double.s2p"]',
            kits.cascade(*[IDEAL["line"]] * 2),
        )
    case = kits.Case(kit, files, lambda s: s, symmetric="cancel" in method)
    if method == "one-path":
        case.kit += 'reverse = "turned"'
    device, (dut,) = hidden_files(case)
    assert np.abs(complexes(station_json("correct", case.write(), dut)["results"][0]["s"]) - device).max() < 1e-8


def test_ideal_coupled_standards_give_identity_boxes(here):
    modes = [(1j * kits.W * np.sqrt(eps) / kits.C0, 50) for eps in (14, 6)]
    files = {f"line{length}.s4p": kits.pair((length - 100) * 1e-6, *modes) for length in (100, 350, 900)}
    kit = (
        kits.multimode((100, 350, 900))
        .kit.partition("\n")[2]
        .replace('shift = "-50um"', "")
        .replace("impedance =", "#")
    )
    case = kits.Case(kit, files | {"reflect.s4p": kits.ends(0, 50, 0, 50)}, lambda s: s, 4)
    device, (dut,) = hidden_files(case)
    assert np.abs(complexes(station_json("correct", case.write(), dut)["results"][0]["s"]) - device).max() < 1e-8
