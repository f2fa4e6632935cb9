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
_PULL_BACK = 9  # samples before a strong reflection, at which the ringing of a sweep that fades out has died away
_LEVEL_SAMPLES = 4  # over which an impedance is averaged: two periods of that ringing
_MODES = np.kron(np.eye(2), [[1, 1], [1, -1]]) / np.sqrt(2)  # to even and odd at each end of a pair, and back


def halves(thru: Complex, step_hz: float, z_ref: float) -> tuple[Complex, Mask]:
    """The halves without impedance correction, and the points (F,) at the top of the band where they are unsure."""
    plain = _split(thru, step_hz, z_ref)
    best = _split(extended(thru), step_hz, z_ref)[:, : len(thru)]
    ringing = np.nan_to_num(np.abs(best - plain), nan=1.0).max()
    share = np.interp(ringing, _RINGING_RAMP, (0, 1))
    blend = best if share == 1 else plain + share * (best - plain)
    return blend, _unsure_edge(thru, best, step_hz, z_ref)


def corrected_halves(thru: Complex, whole: Complex, plain: Complex, step_hz: float, z_ref: float) -> Complex:
    """The halves with the delay and loss of `thru`, and the impedances of the fixtures around the device in `whole`.

    `plain` are the halves without that correction. A pair is corrected mode by mode.
    """
    if thru.shape[-1] == 2:
        return _corrected(thru, whole, plain, step_hz, z_ref)
    in_modes = [_MODES @ s @ _MODES for s in (thru, whole, plain)]
    found = np.zeros_like(plain)
    for mode in (slice(0, None, 2), slice(1, None, 2)):
        of_thru, of_whole, of_plain = (s[..., mode, mode] for s in in_modes)
        found[..., mode, mode] = _corrected(of_thru, of_whole, of_plain, step_hz, z_ref)
    return _MODES @ found @ _MODES


def _corrected(thru: Complex, whole: Complex, plain: Complex, step_hz: float, z_ref: float) -> Complex:
    """The same for 2-ports.

    The band's limit spreads the device's own reflection into the fixtures, so those are peeled only to a little
    before it. The rest of each is that of the 2x-thru, scaled to the impedance at which the peeling ended.
    """
    longer = extended(thru)
    found = []
    peeled = [_peeled(longer, each, step_hz, z_ref) for each in (longer, extended(whole))]
    for half, (made, z_made), (actual, z_actual) in zip(plain, *peeled, strict=True):
        made, actual, half = (_network(s[: len(thru)], step_hz, z_ref) for s in (made, actual, half))
        rest = skrf.network.renormalize_s((made.inv**half).s, z_ref * z_actual / z_made, z_ref)
        found.append((actual ** _network(rest, step_hz, z_ref)).s)
    return np.stack(found)


def _peeled(thru: Complex, whole: Complex, step_hz: float, z_ref: float) -> list[tuple[Complex, float]]:
    """Each fixture in `whole` but for its last samples, with the impedance that it has before them."""
    count = len(thru)
    while len(np.arange(np.pi / count, np.pi + np.pi / count, np.pi / count)) != count:
        count -= 1  # scikit-rf makes its frequencies so, and fails where rounding gives it one too many
    networks = [_network(s[:count], step_hz, z_ref) for s in (thru, whole)]
    centre = int(np.fft.irfft(np.append(1, thru[:count, 1, 0])).argmax())
    back = max(0, min(_PULL_BACK, centre - _LEVEL_SAMPLES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        split = deembedding.IEEEP370_SE_ZC_2xThru(
            *networks, z0=z_ref, NRP_enable=False, leadin=_LEAD_IN, pullback1=back, pullback2=back
        )
    last = slice(max(0, split.x_end - _LEVEL_SAMPLES), max(1, split.x_end))
    sides = ((split.s_side1, split.z_side1), (split.s_side2, split.z_side2))
    return [(side.s, float(np.mean(profile[last]))) for side, profile in sides]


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
