"""Whether a model is a ferromagnet in disguise, and what follows if it is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from symbethe.algebra.forms import Form
from symbethe.algebra.surds import Exact
from symbethe.model.automorphisms import orbit
from symbethe.model.graph import FactorGraph
from symbethe.model.spins import Spins
from symbethe.model.terms import Tensor

_Parts = tuple[tuple[Tensor, Exact | None], ...]
"""The tensors of one bond with their coefficients; None marks a constraint."""


class Bonds(NamedTuple):
    """What the bonds of a model prefer.

    Attributes
    ----------
    signs
        For each site +1 or -1, so that every bond favours the product of its signs. They are all
        +1 if the model is frustrated, or has terms of more than two sites.
    monotone
        Whether, with the states of the sites of sign -1 in reverse order, every energy is
        submodular: ``E(max) + E(min) <= E(x) + E(y)``. The recursion then preserves order.
    clustering
        Whether every term is lower where all its sites agree, and the same everywhere else.
    frustrated
        Whether some bonds want their spins to differ, and the model is not `monotone`.
    """

    signs: tuple[int, ...]
    monotone: bool
    clustering: bool
    frustrated: bool


def classify(graph: FactorGraph, samples: Sequence[Mapping[str, Form]]) -> Bonds:
    """What the bonds prefer at all of the `samples` of the parameters."""
    wishes, pairs, monotone, clustering = [], True, True, not graph.is_constrained
    for sites, parts in _bonds(graph, samples):
        clustering = clustering and all(
            _clusters(*part) or part[0].low == part[0].high for part in parts
        )
        if len(sites) != 2:
            pairs = pairs and len(sites) < 2
            continue
        agree, certain = _preference(parts, *(graph.sites[i].spins for i in sites))
        monotone = monotone and certain
        wishes += [] if agree is None else [(sites, agree)]
    signs = gauge(len(graph.sites), wishes) if pairs else None
    if signs is None or (-1 in signs and not graph.staggers):
        signs, monotone = (1,) * len(graph.sites), False
    repels = not all(agree for _, agree in wishes)
    return Bonds(signs, monotone, clustering, repels and not monotone)


def _bonds(
    graph: FactorGraph, samples: Sequence[Mapping[str, Form]]
) -> Iterator[tuple[tuple[int, ...], _Parts]]:
    for values in samples:
        value = cache(lambda form, values=values: form.substitute(values).constant)
        for kind in graph.kinds:
            found: dict[tuple[int, ...], list[tuple[Tensor, Exact | None]]] = defaultdict(list)
            for sites, tensor, form in kind.terms:
                if sites and value(form):
                    found[sites].append((tensor, value(form)))
            for sites, tensor in kind.constraints:
                if sites:
                    found[sites].append((tensor, None))
            for sites, parts in found.items():
                yield tuple(kind.sites[i] for i in sites), tuple(parts)


def _clusters(tensor: Tensor, coefficient: Exact | None) -> bool:
    return coefficient is not None and coefficient * _gain_of_agreement(tensor) < 0


@cache
def _gain_of_agreement(tensor: Tensor) -> int:
    """By how much `tensor` is larger where all agree, if it has those two values only; else 0."""
    array, states = tensor.array, max(tensor.array.shape)
    if array.ndim < 2 or min(array.shape) < max(states, 2):
        return 0
    diagonal = array[(np.arange(states),) * array.ndim]
    rest = array.flat[1]
    plain = (diagonal == diagonal[0]).all() and np.count_nonzero(array != rest) == states
    return int(diagonal[0]) - int(rest) if plain else 0


@cache
def _preference(parts: _Parts, first: Spins, second: Spins) -> tuple[bool | None, bool]:
    """Whether a bond wants its spins to agree (None if neither), and if it does so throughout."""
    if len(parts) == 1 and len(first) > 2 and (gain := _gain_of_agreement(parts[0][0])):
        return (parts[0][1] or 1) * gain < 0, False
    order = np.ix_(*(sorted(range(len(s)), key=s.moment.__getitem__) for s in (first, second)))
    energy = np.zeros((len(first), len(second)), object) + Fraction(0)
    allowed = np.ones(energy.shape, bool)
    for tensor, coefficient in parts:
        if coefficient is None:
            allowed &= tensor.array[order] == 0
        else:
            energy += tensor.array[order].astype(object) * coefficient
    along, against = (_is_submodular(energy[:, ::k], allowed[:, ::k]) for k in (1, -1))
    if along or against:
        return (None if along and against else along), True
    moments = [np.array(sorted(map(float, s.moment))) for s in (first, second)]
    products = np.outer(*(m - m.mean() for m in moments))
    for table in (~allowed, energy.astype(float) * allowed):
        if abs(trend := (products * table).sum()) > 1e-9 * np.abs(products * table).sum():
            return bool(trend < 0), False
    return None, False


def _is_submodular(energy: np.ndarray, allowed: np.ndarray) -> bool:
    """With every state allowed it is enough to compare neighbours."""
    if allowed.all():
        return bool((np.diff(np.diff(energy, axis=0), axis=1) <= 0).all())
    states = np.argwhere(allowed).tolist()
    return all(
        allowed[a, d]
        and allowed[c, b]
        and energy[a, d] + energy[c, b] <= energy[a, b] + energy[c, d]
        for a, b in states
        for c, d in states
        if a < c and b > d
    )


def gauge(sites: int, bonds: Iterable[tuple[tuple[int, ...], bool]]) -> tuple[int, ...] | None:
    """Signs of the sites that satisfy every bond, or None if the cell is frustrated.

    Each bond is a pair of sites and whether it wants them to agree.
    """
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(sites)]
    for (i, j), agree in bonds:
        neighbours[i].append((j, 1 if agree else -1))
        neighbours[j].append((i, 1 if agree else -1))
    signs: dict[int, int] = {}
    for site in range(sites):
        if site not in signs:
            signed = orbit((site, 1), lambda p: ((j, p[1] * s) for j, s in neighbours[p[0]]))
            if (site, -1) in signed:
                return None
            signs.update(signed)
    return tuple(signs[site] for site in range(sites))
