"""A model as a function of its parameters: the system that serves each point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from symbethe.algebra.forms import Form
from symbethe.algebra.reals import Real
from symbethe.cavity.system import System
from symbethe.counting.counter import Counter
from symbethe.model.point import Point
from symbethe.reading.ranges import Range
from symbethe.reading.settings import Settings

Run = tuple[System, list[Point]]


class Family:
    """The systems of the model of `settings`, which share one `counter`."""

    def __init__(self, settings: Settings, counter: Counter) -> None:
        self.settings = settings
        self.counter = counter
        settings.graph()  # which refuses what is malformed

    def _system(
        self, changes: Mapping[str, Form], samples: Sequence[Mapping[str, Fraction]] = ()
    ) -> System:
        self.settings.require_integers()
        return System(
            self.settings.graph(changes), self.counter, self.settings.sublattices, samples
        )

    @cached_property
    def own(self) -> System:
        """The system with the values of the settings."""
        return self._system({})

    def free(
        self,
        names: Sequence[str],
        given: Mapping[str, Real],
        samples: Sequence[Mapping[str, Fraction]] = (),
    ) -> System:
        """The system in which `names` are left free, and the other `given` values are put in."""
        changes = {k: Form.of(x) for k, x in given.items() if isinstance(x, Fraction)}
        changes |= {name: Form.of(name) for name in names}
        return self._system(changes, samples) if changes else self.own

    def at(self, point: Point) -> tuple[System, Point]:
        """The system for `point`, and what is left of the point: its irrational parameters."""
        rest = {k: x for k, x in point.parameters.items() if not isinstance(x, Fraction)}
        return self.free(list(rest), point.parameters), Point(point.beta, rest)

    def across(self, line: Range) -> tuple[System, list[Point]]:
        """One system for the whole of `line`."""
        first = line.points[0].parameters
        names = [k for k, x in first.items() if k == line.axis or not isinstance(x, Fraction)]
        values = [Fraction(float(p[line.axis])) for p in line.points if line.axis in names]
        ends = [{line.axis: x} for x in (min(values), max(values))] if values else []
        points = [Point(p.beta, {k: p[k] for k in names}) for p in line.points]
        return self.free(names, first, ends), points

    def runs(self, line: Range) -> list[Run]:
        """The points of `line` in order, in runs that share a system.

        A coupling decides the sublattices, so each value gets a system of its own. So does the
        value 0 of any parameter, which may add to the symmetry.
        """
        shared, points = self.across(line)
        couples = any(
            line.axis in t.coefficient.names for k in shared.declared.kinds for t in k.terms
        )
        runs: list[Run] = []
        for given, point in zip(line.points, points, strict=True):
            if line.axis in given.parameters and (couples or given[line.axis] == 0):
                system, point = self.at(given)
                runs.append((system, [point]))
            elif runs and runs[-1][0] is shared:
                runs[-1][1].append(point)
            else:
                runs.append((shared, [point]))
        return runs
