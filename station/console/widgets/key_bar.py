"""The footer. It drops keys from the middle to fit, so that the stop key and help never leave it."""

from collections.abc import Iterator

from rich.text import Text
from textual.actions import parse
from textual.binding import Binding
from textual.dom import DOMNode
from textual.strip import Strip

from station.console.widgets.lines import Drawn, clickable, row, strips_of

_PINNED = ("pause", "stop", "help", "quit")


def bindings_of(node: DOMNode) -> Iterator[Binding]:
    """Ours, which have a tooltip; those of a subclass first."""
    seen = set()
    for kind in type(node).__mro__:
        for binding in vars(kind).get("BINDINGS", ()) if kind.__module__.startswith("station.") else ():
            if binding.tooltip and binding.key not in seen:
                yield binding
            seen.add(binding.key)


def usable(node: DOMNode, binding: Binding) -> bool:
    _, name, parameters = parse(binding.action)
    return bool(node.check_action(name, parameters))


def key_name(binding: Binding) -> str:
    return binding.key_display or binding.key.partition(",")[0]


class KeyBar(Drawn):
    _keys: tuple[tuple[str, Binding], ...] = ()

    def show(self, **nodes: DOMNode) -> None:
        """By the namespace of their actions."""
        keys = tuple(
            (f"{space}.{binding.action}", binding)
            for space, node in nodes.items()
            for binding in bindings_of(node)
            if binding.description and usable(node, binding)
        )
        if keys != self._keys:
            self._keys = keys
            self.invalidate()

    def draw(self, width: int, height: int) -> list[Strip]:
        items = {
            action: clickable(row(" ", (key_name(binding), "key"), f" {binding.description} "), action)
            for action, binding in self._keys
        }
        pinned = [items.pop(action) for name in _PINNED for action in list(items) if action.endswith(f".{name}")]
        right, left = Text().join(pinned), row()
        for item in items.values():
            if left.cell_len + item.cell_len + right.cell_len <= width:
                left.append_text(item)
        left.pad_right(width - left.cell_len - right.cell_len)
        return strips_of(left.append_text(right), width, self.colours)
