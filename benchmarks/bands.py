"""How often the 95 % bands hold the truth, over 200 simulated measurements that each get their own bands."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from trials import EXPERIMENTS, coverage

for method, source in EXPERIMENTS:
    found = coverage(method, source, own_bands=True)
    print(f"{method}, {source}: " + ", ".join(f"{name} {share:.1%}" for name, share in found.items()), flush=True)
