"""The exact averages over the couplings of one isolated cell: in floats, balls or polynomials.

With ``c`` the correlation of two sites, they are ``E[c]`` and ``E[c^2]`` for each class of pairs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpq_poly, fmpz_mat
from numpy.typing import NDArray

from symbethe.algebra.linalg import dot
from symbethe.algebra.reals import ball
from symbethe.counting.plan import Options
from symbethe.disorder.bonds import IsingModel
from symbethe.disorder.census import Census, Realisation

Floats = NDArray[np.float64]
Ratio = tuple[fmpq_poly, fmpq_poly]


class Means(NamedTuple):
    """``E[c^power]`` by class of pairs, and the averages of ln Z and of minus the energy."""

    correlations: dict[int, arb]
    log_partition: arb
    gain: arb


class CellAverages:
    """The averages for one `kind` of cell of `model`, whose couplings are multiplied by `values`."""

    def __init__(
        self, model: IsingModel, kind: int, values: Sequence[Fraction], options: Options
    ) -> None:
        ports, self._values = model.graph.ports_of(kind), list(values)
        self.census = census = Census(
            model.cells[kind], values, model.system.unlabelled_classes[ports.start : ports.stop]
        )
        self.realisations = census.realisations(options)
        labels = np.array([model.pair_classes[ports[i], ports[j]] for i, j in census.pairs])
        self.columns = {int(x): 1 + np.flatnonzero(labels == x) for x in np.unique(labels)}

    def _chances(self, probabilities: Sequence[Any]) -> list[Any]:
        """The probability of each factor. In a gauge class, 0 comes with either sign."""
        given, census = dict(zip(self._values, probabilities, strict=True)), self.census
        return [
            given.get(x, 0 * probabilities[0]) / (2 if census.gauged and not x else 1)
            for x in census.factors
        ]

    def _gauge_weights(self, probabilities: Sequence[Any]) -> Iterator[list[Any]]:
        """For each realisation, the probability of the couplings that each of its rows stands for."""
        powers, known = [[0 * x + 1] for x in self._chances(probabilities)], {}
        for row, chance in zip(powers, self._chances(probabilities), strict=True):
            for _ in self.census.cell.scopes:
                row.append(row[-1] * chance)
        for each in self.realisations:
            rows = list(map(tuple, each.uses.tolist()))
            for uses in set(rows) - known.keys():
                known[uses] = math.prod(row[n] for row, n in zip(powers, uses, strict=True))
            yield [known[uses] for uses in rows]

    def _gauge_sums(self, each: Realisation) -> NDArray[np.int64]:
        """What the gauge weights multiply. Without gauge classes, no sign ever changes."""
        return (
            each.sums
            if self.census.gauged
            else np.eye(len(each.sums), 1, dtype=np.int64) + 0 * each.sums
        )

    def floats(self, betas: Floats, probabilities: Sequence[Any]) -> dict[int, Floats]:
        """``(E[c], E[c^2])`` at each of `betas`. Each probability is a float, or one for each beta."""
        totals = {label: np.zeros((2, len(betas))) for label in self.columns}
        chances = [np.atleast_1d(np.asarray(p, float)) for p in probabilities]
        for each, weights in zip(self.realisations, self._gauge_weights(chances), strict=True):
            gaps = (each.levels - each.levels.max()) * float(self.census.unit)
            thermal = np.exp(np.outer(betas, gaps)) @ each.sums
            gauge = (
                np.array(weights).T @ self._gauge_sums(each) * (each.copies / self.census.repeats)
            )
            for label, columns in self.columns.items():
                c = thermal[:, columns] / thermal[:, :1]
                totals[label] += (
                    (c * gauge[:, columns]).mean(axis=1),
                    (c * c).mean(axis=1) * gauge[:, 0],
                )
        return totals

    @cached_property
    def _matrices(self) -> list[list[list[arb_mat]]]:
        """For each realisation, its thermal and gauge sums: the first column, then each class."""

        def split(sums: NDArray[np.int64]) -> list[arb_mat]:
            return [arb_mat(fmpz_mat(sums[:, k].tolist())) for k in ([0], *self.columns.values())]

        return [
            [own := split(each.sums), own if self.census.gauged else split(self._gauge_sums(each))]
            for each in self.realisations
        ]

    def balls(self, beta: arb | None, probabilities: Sequence[arb], power: int) -> Means:
        """The averages at `beta`, or at zero temperature. With `power` 0, no correlations."""
        unit, factors = ball(self.census.unit), {}
        totals, log_partition, gain = (
            dict.fromkeys(self.columns if power else (), arb(0)),
            arb(0),
            arb(0),
        )
        rows = zip(
            self.realisations, self._gauge_weights(probabilities), self._matrices, strict=True
        )
        for each, chances, (thermal, gauge) in rows:
            gaps = (each.levels - (top := int(each.levels.max()))).tolist()
            for gap in set(gaps) - factors.keys():
                factors[gap] = arb(not gap) if beta is None else (beta * unit * gap).exp()
            weights, signs = arb_mat([[factors[gap] for gap in gaps]]), arb_mat([chances])
            z, share = (weights * thermal[0])[0, 0], arb(each.copies) / self.census.repeats
            chance = (signs * gauge[0])[0, 0] * share
            for label, own, other in zip(totals, thermal[1:], gauge[1:], strict=False):
                c = weights * own
                if power == 1:
                    totals[label] += (c * (signs * other).transpose())[0, 0] * share / z
                else:
                    totals[label] += (c * c.transpose())[0, 0] * chance / (z * z)
            if not power and beta is not None:
                log_partition += chance * ((2 * z).log() + beta * unit * top)
                gain += (
                    chance
                    * unit
                    * dot(weights.entries(), (each.levels * each.sums[:, 0]).tolist())
                    / z
                )
        return Means({k: x / len(self.columns[k]) for k, x in totals.items()}, log_partition, gain)

    @cached_property
    def step(self) -> Fraction:
        """The energy by whose multiples the states of any one realisation differ."""
        spacings = (
            math.gcd(*(each.levels - each.levels[0]).tolist()) for each in self.realisations
        )
        return self.census.unit * math.gcd(*spacings)

    def ratios(
        self, step: Fraction, probabilities: Sequence[fmpq_poly], power: int, most: int
    ) -> dict[int, Ratio] | None:
        """``E[c^power]`` in ``x = exp(step * beta)``; None if its degree is above `most`.

        The `probabilities` are polynomials in x, to be divided by their sum.
        """
        scale, bottom, tables = self.census.unit / step, fmpq_poly([1]), []
        by_partition: dict[tuple[int, ...], dict[int, fmpq_poly]] = {}
        for each in self.realisations:
            heights = (each.levels - each.levels.min()) * scale.numerator // scale.denominator
            if heights.max() * power > most:
                return None
            tables.append(np.zeros((heights.max() + 1, each.sums.shape[1]), np.int64))
            np.add.at(tables[-1], heights, each.sums)
            if (key := tuple(tables[-1][:, 0].tolist())) not in by_partition:
                by_partition[key] = {label: fmpq_poly([]) for label in self.columns}
                z = fmpq_poly(list(key)) ** power
                if (bottom := bottom * (z // bottom.gcd(z))).degree() > most:
                    return None
        rows = zip(self.realisations, tables, self._gauge_weights(probabilities), strict=True)
        for each, table, chances in rows:
            own, gauge = list(map(fmpq_poly, table.T.tolist())), self._gauge_sums(each).T.tolist()
            sums = by_partition[tuple(table[:, 0].tolist())]
            for label, columns in self.columns.items():
                if power == 1:
                    part = sum(own[k] * dot(chances, gauge[k]) for k in columns.tolist())
                else:
                    part = sum(own[k] ** 2 for k in columns.tolist()) * dot(chances, gauge[0])
                sums[label] += part * each.copies / (self.census.repeats * len(columns))
        tops = dict.fromkeys(self.columns, fmpq_poly([]))
        for key, sums in by_partition.items():
            rest = bottom // fmpq_poly(list(key)) ** power
            tops = {label: top + sums[label] * rest for label, top in tops.items()}
        bottom *= sum(probabilities) ** len(self.census.cell.scopes)
        return {label: (top, bottom) for label, top in tops.items()}
