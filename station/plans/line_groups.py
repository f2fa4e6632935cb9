"""Which lengths of a line are extracted together, so that their pads cancel."""

from collections.abc import Mapping

from station.plans.structures import Subject


def line_groups(subjects: Mapping[str, Subject]) -> dict[str, tuple[Subject, ...]]:
    """The group of each line that has one, in the order of the plan.

    A `two_line_with` that is a list joins its own line and all that it names. Lists that share a line are one group.
    """
    joined: dict[str, frozenset[str]] = {}
    for subject in subjects.values():
        if isinstance(subject.two_line_with, tuple):
            names = {subject.name, *subject.two_line_with} & subjects.keys()
            group = frozenset(names).union(*(joined.get(name, ()) for name in names))
            joined |= dict.fromkeys(group, group)
    return {name: tuple(each for each in subjects.values() if each.name in group) for name, group in joined.items()}


def group_faults(subject: Subject, group: tuple[Subject, ...]) -> list[str]:
    """Why this line cannot have the same parameters as the rest of its group."""
    others = [each for each in group if each is not subject]
    if subject.assemble_with or subject.circuit:
        return ["it is named in a two_line_with list, so it must be a plain line"]
    faults = []
    if not {each.name for each in group}.issuperset(subject.other_lines):
        faults.append("it is in a group of lines already, so write its own two_line_with as a list too")
    if any((each.states, each.pairs) != (subject.states, subject.pairs) for each in others):
        faults.append("all the lines of a two_line_with list must have the same states and pairs")
    for key in ("eps_estimate", "z0_method"):
        stated = {getattr(each, key) for each in group if key in each.model_fields_set}
        if len(stated) > 1 and key in subject.model_fields_set:
            faults.append(f"its group of lines is extracted as one, so give {key} once, or the same for all")
    return faults
