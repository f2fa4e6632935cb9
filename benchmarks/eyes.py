"""How the time and memory of an eye grow with the record, beside one FFT of the same samples."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from analysis.time_domain.eye import eye_from_waveform
from analysis.time_domain.waveform import Waveform


def capture(count: int, samples_per_symbol: float) -> Waveform:
    random = np.random.default_rng(0)
    bits = random.choice(np.float32([-0.07, 0.07]), int(count / samples_per_symbol) + 1)
    volts = gaussian_filter1d(bits[(np.arange(count) / samples_per_symbol).astype(int)], samples_per_symbol / 5)
    return Waveform(volts + random.normal(0, 0.005, count).astype(np.float32), 0.0, 25e-12)


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def report(waveform: Waveform) -> str:
    ours, fft = cpu_seconds(lambda: eye_from_waveform(waveform)), cpu_seconds(lambda: np.fft.rfft(waveform.volts))
    tracemalloc.start()
    eye_from_waveform(waveform)
    peak = tracemalloc.get_traced_memory()[1] + waveform.volts.nbytes
    tracemalloc.stop()
    each = ours / len(waveform.volts) * 1e9
    return f"{ours:.2f} s, {each:.0f} ns a sample, {ours / fft:.0f} FFTs; {peak / 1e6:.0f} MB with the samples"


for samples_per_symbol in (3.88, 32.3):
    for count in (100_000, 1_000_000, 3_000_000, 10_000_000):
        print(
            f"{count:>10,} samples, {samples_per_symbol} a symbol: {report(capture(count, samples_per_symbol))}",
            flush=True,
        )
