"""The optional parts of an instance. Each is a table that is empty unless a model needs it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from evacflow.errors import InputError
from evacflow.flows.columns import UNLIMITED, Columns, Floats, Ints
from evacflow.flows.reprs import short_repr
from evacflow.messages import Message


@dataclass(frozen=True, eq=False, init=False)
class Bands(Columns):
    """Up to `rate` people a step cross `arc` in `transit` steps. An arc's rows rise in both."""

    arc: Ints
    rate: Ints
    transit: Ints

    __repr__ = short_repr

    def __init__(
        self, arc: ArrayLike = (), rate: ArrayLike | None = (), transit: ArrayLike = ()
    ) -> None:
        self._store(arc=arc, rate=rate, transit=transit)


@dataclass(frozen=True, eq=False, init=False)
class Slowdowns(Columns):
    """Whoever enters `arc` from `step` until its next row takes `transit` steps."""

    arc: Ints
    step: Ints
    transit: Ints

    __repr__ = short_repr

    def __init__(self, arc: ArrayLike = (), step: ArrayLike = (), transit: ArrayLike = ()) -> None:
        self._store(arc=arc, step=step, transit=transit)


@dataclass(frozen=True, eq=False, init=False)
class Sharing(Columns):
    """Each person who enters `arc` takes `each` of that step's capacity `of` another arc.

    So cars and walkers share a street. The walkers have what is left, which may be nothing.
    """

    arc: Ints
    of: Ints
    each: Ints

    __repr__ = short_repr

    def __init__(self, arc: ArrayLike = (), of: ArrayLike = (), each: ArrayLike = ()) -> None:
        self._store(arc=arc, of=of, each=each)


@dataclass(frozen=True, eq=False, init=False)
class Conflicts(Columns):
    """Streams that cross. A plan may use `arc` or `other`, but not both."""

    arc: Ints
    other: Ints

    __repr__ = short_repr

    def __init__(self, arc: ArrayLike = (), other: ArrayLike = ()) -> None:
        self._store(arc=arc, other=other)


@dataclass(frozen=True, eq=False, init=False)
class Minimums(Columns):
    """At least `people` enter `arc` in each step from `step` to before `until`."""

    arc: Ints
    step: Ints
    until: Ints
    people: Ints

    __repr__ = short_repr

    def __init__(
        self,
        arc: ArrayLike = (),
        step: ArrayLike = (),
        until: ArrayLike | None = (),
        people: ArrayLike = (),
    ) -> None:
        self._store(arc=arc, step=step, until=until, people=people)


@dataclass(frozen=True, eq=False, init=False)
class Paths(Columns):
    """The only routes that people may take. The rows of one `path` give its arcs in order."""

    path: Ints
    arc: Ints

    __repr__ = short_repr

    def __init__(self, path: ArrayLike = (), arc: ArrayLike = ()) -> None:
        self._store(path=path, arc=arc)

    def listed(self) -> list[Ints]:
        """Return each path's arcs, by rising number."""
        order = np.argsort(self.path, kind="stable")
        ends = np.flatnonzero(np.diff(self.path[order])) + 1
        return np.split(self.arc[order], ends) if len(self) else []


@dataclass(frozen=True, eq=False, init=False)
class Storage(Columns):
    """At most `people` fit on `arc` at one time."""

    arc: Ints
    people: Ints

    __repr__ = short_repr

    def __init__(self, arc: ArrayLike = (), people: ArrayLike = ()) -> None:
        self._store(arc=arc, people=people)


@dataclass(frozen=True, eq=False, init=False)
class Cells(Columns):
    """Nodes that stand for a step's length of road, which the assignment models add.

    With `volume` people in it, up to `rate` leave `node` in a step. Its rows rise, and lie on
    straight lines from zero that are level after the last. It has room for `storage` people.
    """

    node: Ints
    volume: Floats
    rate: Floats
    storage: Floats

    _REAL = ("volume", "rate", "storage")
    __repr__ = short_repr

    def __init__(
        self,
        node: ArrayLike = (),
        volume: ArrayLike = (),
        rate: ArrayLike = (),
        storage: ArrayLike = (),
    ) -> None:
        self._store(node=node, volume=volume, rate=rate, storage=storage)


class Extension(NamedTuple):
    """A part's table, how errors name it, and whether a result that passed over it is wrong."""

    kind: Any
    words: str
    binding: bool = True


EXTENSIONS = {
    "bands": Extension(Bands, Message("transits by inflow"), binding=False),
    "slowdowns": Extension(Slowdowns, Message("transits by step")),
    "sharing": Extension(Sharing, Message("arcs that take from others")),
    "conflicts": Extension(Conflicts, Message("arcs that cross")),
    "minimums": Extension(Minimums, Message("least flows")),
    "paths": Extension(Paths, Message("paths")),
    "storage": Extension(Storage, Message("storage of arcs"), binding=False),
    "cells": Extension(Cells, Message("cells")),
}


def check_extensions(instance: Any) -> None:
    """Raise `InputError` unless an instance's extensions fit its arcs and its groups."""
    arcs = instance.arcs
    for name in instance.extensions:
        for column, values in vars(getattr(instance, name)).items():
            if column in ("arc", "of", "other") and values.max() >= len(arcs):
                raise InputError(
                    f"{name}.{column} names arc {values.max()}. Give one below {len(arcs):,}."
                )
        if bool(instance.groups) != (name == "sharing"):
            need = "cannot be combined with groups" if instance.groups else "need groups"
            raise InputError(f"The {EXTENSIONS[name].words} {need}. Leave them out.")

    bands = instance.bands.take(np.argsort(instance.bands.arc, kind="stable"))
    falling = (np.diff(bands.arc) == 0) & (
        (np.diff(bands.rate) <= 0) | (np.diff(bands.transit) < 0)
    )
    minimums, conflicts, sharing = instance.minimums, instance.conflicts, instance.sharing
    both = np.r_[sharing.arc, sharing.of]
    faults = {
        "by_inflow is out of order. Let the rates rise from 1, and no transit fall": np.r_[
            bands.arc[1:][falling], bands.arc[bands.rate < 1]
        ],
        "least ends before it begins. Give an until after its step": minimums.arc[
            minimums.until <= minimums.step
        ],
        "crosses names the arc itself. Name another": conflicts.arc[
            conflicts.arc == conflicts.other
        ],
        "takes needs a capacity on the arc. Give one": np.intersect1d(
            sharing.arc,
            np.r_[
                np.flatnonzero(arcs.capacity == UNLIMITED),
                instance.changes.arc[instance.changes.capacity == UNLIMITED],
            ],
        ),
        "takes ties it to a second arc. Let arcs share in pairs only": np.flatnonzero(
            np.bincount(both) > 1
        ),
    }
    for group in instance.groups:
        is_open = group.closes > group.transit
        fault = f"takes from an arc that {group.name!r} may use too. Set its closes to 0 on one"
        faults[fault] = sharing.arc[is_open[sharing.arc] & is_open[sharing.of]]
    for fault, found in faults.items():
        if len(found):
            raise InputError(f"arcs[{found[0]}].{fault}.")

    for at, path in enumerate(instance.paths.listed()):
        joined = (arcs.head[path[:-1]] == arcs.tail[path[1:]]).all()
        ends = arcs.tail[path[0]] in instance.sources.node
        ends &= arcs.head[path[-1]] in instance.refuges.node
        if not (joined and ends and len(set(path.tolist())) == len(path)):
            raise InputError(
                f"paths[{at}] is {path.tolist()}. Give the positions of arcs that follow each "
                "other, each once, from a source to a refuge."
            )
