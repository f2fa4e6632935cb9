"""The two fixtures of a 2x-thru, by scikit-rf's IEEE 370 splits on a sweep that is carried on beyond its edge.

Sweeps here are (F, N, N), at the first F multiples of a step. The halves are (2, F, N, N): the near and the far
fixture, each with its first ports towards the instrument.
"""

import warnings

import numpy as np
import skrf
from skrf.calibration import deembedding

from analysis.arrays import Complex, Mask
from analysis.deembedding.band_edge import extended
from analysis.networks import make_network

# IEEE 370 lets a 2x-thru come off itself to within 0.1 dB and 1 degree, which is 0.02 in S. Where the standard's own
# split rings by less, it is kept, so that results agree with other programs'. A ramp keeps them smooth in the data.
_RINGING_RAMP = (0.015, 0.02)
_WORST_EDGE = 0.015  # in one fixture's S, relative to the transmission; with two, a device is 0.03 off
_HELD_OUT = 20  # one point in so many, from the top, to try the extension on
_LEAD_IN = 4  # samples before the launch, over which its band-limited reflection spreads


def halves(thru: Complex, step_hz: float, z_ref: float) -> tuple[Complex, Mask]:
    """The halves without impedance correction, and the points (F,) at the top of the band where they are unsure."""
    plain = _split(thru, step_hz, z_ref)
    best = _split(extended(thru), step_hz, z_ref)[:, : len(thru)]
    ringing = np.nan_to_num(np.abs(best - plain), nan=1.0).max()
    share = np.interp(ringing, _RINGING_RAMP, (0, 1))
    blend = best if share == 1 else plain + share * (best - plain)
    return blend, _unsure_edge(thru, best, step_hz, z_ref)


def corrected_halves(thru: Complex, whole: Complex, step_hz: float, z_ref: float) -> Complex:
    """The halves with the delay and loss of `thru`, and the impedances of the fixtures around the device in `whole`."""
    longer = [extended(thru), extended(whole)]
    count = len(longer[0])
    while len(np.arange(np.pi / count, np.pi + np.pi / count, np.pi / count)) != count:
        count -= 1  # scikit-rf makes its frequencies so, and fails where rounding gives it one too many
    networks = [_network(s[:count], step_hz, z_ref) for s in longer]
    options = {"z0": z_ref, "NRP_enable": False, "leadin": _LEAD_IN}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if thru.shape[-1] == 2:
            single = deembedding.IEEEP370_SE_ZC_2xThru(*networks, **options)
            return np.stack([single.s_side1.s, single.s_side2.s])[:, : len(thru)]
        mixed = deembedding.IEEEP370_MM_ZC_2xThru(*networks, **options)
        return np.stack([mixed.se_side1.s, mixed.se_side2.s])[:, : len(thru)]


def _unsure_edge(thru: Complex, best: Complex, step_hz: float, z_ref: float) -> Mask:
    """The sweep is cut short and split again. The true edge is taken to spoil as many points as that one does."""
    kept = len(thru) - max(2, len(thru) // _HELD_OUT)
    shorter = _split(extended(thru[:kept]), step_hz, z_ref)[:, :kept]
    passed = np.abs(thru[:kept, thru.shape[1] // 2 :, 0]).max(axis=1)  # a device's error is a fixture's over this
    is_off = ~(np.abs(shorter - best[:, :kept]).max(axis=(0, 2, 3)) < _WORST_EDGE * passed)
    is_off[: kept // 2] = False  # the edge does not reach so far
    from_there_on = np.logical_or.accumulate(is_off)
    return np.concatenate([np.zeros(len(thru) - kept, dtype=bool), from_there_on])


def _split(thru: Complex, step_hz: float, z_ref: float) -> Complex:
    network = _network(thru, step_hz, z_ref)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if network.nports == 2:
            single = deembedding.IEEEP370_SE_NZC_2xThru(network, z0=z_ref)
            return np.stack([single.s_side1.s, single.s_side2.s])
        mixed = deembedding.IEEEP370_MM_NZC_2xThru(network, z0=z_ref)
        return np.stack([mixed.se_side1.s, mixed.se_side2.s])


def _network(s: Complex, step_hz: float, z_ref: float) -> skrf.Network:
    """scikit-rf interpolates unless the step equals the first frequency to the last bit."""
    return make_network(np.arange(1, len(s) + 1) * np.rint(step_hz), s, z_ref, waves="power")
