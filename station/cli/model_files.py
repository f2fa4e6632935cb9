"""The files that `fit`, `rational` and `line` write."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.errors import InputError
from station.cli.writing import require_free, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPICE = (".cir", ".sp", ".spi", ".spice", ".ckt", ".net", ".lib", ".sub", ".subckt", ".inc", ".mod")
_PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    models: Sequence[Path]
    plot: Path | None
    force: bool

    def check(self, inputs: Iterable[Path], suffixes: Sequence[str] = SPICE) -> None:
        """Before the fit, which may take a while."""
        for path, allowed in [*((path, suffixes) for path in self.models), (self.plot, _PICTURES)]:
            if path and path.suffix.lower() not in allowed:
                raise InputError(f"{path}: must end in {', '.join(allowed)}")
        require_free([*self.models, *filter(None, [self.plot])], self.force, inputs)

    def write(self, text_for: Callable[[Path], str]) -> list[str]:
        for path in self.models:
            write_file(path, text_for(path).encode())
        return [f"Wrote {path}" for path in self.models]

    def draw(self, title: str, size: tuple[float, float], paint: Callable[["Figure"], None]) -> list[str]:
        if self.plot is None:
            return []
        import io

        from matplotlib.figure import Figure

        figure, picture = Figure(figsize=size, layout="constrained"), io.BytesIO()
        paint(figure)
        figure.suptitle(title, parse_math=False)
        figure.savefig(picture, format=self.plot.suffix.lower()[1:], dpi=130)
        write_file(self.plot, picture.getvalue())
        return [f"Wrote {self.plot}"]
