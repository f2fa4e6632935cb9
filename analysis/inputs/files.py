"""A user's file of S-parameters, in whichever format its name says."""

from pathlib import Path, PurePath

import skrf

from analysis.errors import InputError
from analysis.inputs.mdm import parse_mdm
from analysis.inputs.text import read_bytes
from analysis.inputs.touchstone import is_touchstone, parse_touchstone


def is_network_file(name: str) -> bool:
    return is_touchstone(name) or _is_mdm(name)


def _is_mdm(name: str) -> bool:
    return PurePath(name).suffix.lower() == ".mdm"


def parse_networks(data: bytes, name: str) -> list[skrf.Network]:
    if not is_network_file(name):
        raise InputError(f"{name}: is neither Touchstone (.s2p, .s4p, .ts and the like) nor MDM (.mdm)")
    return parse_mdm(data, name) if _is_mdm(name) else [parse_touchstone(data, name)]


def parse_network(data: bytes, name: str) -> skrf.Network:
    first, *others = parse_networks(data, name)
    if others:
        raise InputError(f"{name}: holds {len(others) + 1} bias blocks, where one network is needed")
    return first


def read_networks(path: str | Path) -> list[skrf.Network]:
    """Every network of a Touchstone or MDM file. An MDM block's bias is in the network's `params`."""
    return parse_networks(read_bytes(Path(path)), str(path))


def read_network(path: str | Path) -> skrf.Network:
    """The one network of a file. Unlike `skrf.Network(path)`, this never runs code from the file."""
    return parse_network(read_bytes(Path(path)), str(path))
