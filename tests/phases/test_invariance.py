"""What a search says does not depend on how the question is put, and `solve` bears it out.

The models are seeded. Half of them lie 1e-5 from a degenerate ground state, and half of the
searches are at a low temperature, since that is where phases tie in floats and grow thin.
"""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import symbethe as sb

pytestmark = pytest.mark.filterwarnings("ignore::symbethe.SymbetheWarning")


def seeds(quick, count):
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(count)]


class Drawn:
    """A seeded model of bonds or of triangles, with the parameter x in the energy of its sites."""

    def __init__(self, seed):
        draw = random.Random(seed)
        offset = Fraction(draw.choice([-1, 1]), 10**5) if seed % 2 else 0

        def number(most):
            return Fraction(draw.randint(-2 * most, 2 * most), 2) + offset

        self.names = "abc" if seed % 3 == 2 else "ab"
        if self.names == "abc":
            self.values, self.per_site = "ising", 2
            self.cell = f"-(a*b + b*c) - ({1 + abs(number(1))})*a*c + ({number(1)})*a*b*c"
            self.site = f"(x + {number(1)})*s"
        else:
            self.values = draw.choice(["spin:1", "spin:3/2", "spin:2", "0,1,2"])
            self.per_site = draw.choice([3, 4])
            self.cell = f"-a*b - ({abs(number(1)) / 4})*a^2*b^2"
            self.site = "x*s^2"
        self.value = number(1) + (0 if self.names == "abc" else Fraction(self.per_site, 2))
        self.temperature = Fraction(
            draw.choice(["0.15", "0.3"] if seed % 4 < 2 else ["0.7", "1.3"])
        )
        self.range = (Fraction(-3), Fraction(3)) if self.names == "abc" else (0, Fraction(7))
        self.draw = draw

    def lattice(self, unit=1, order=1):
        sites = [{"names": list(self.names[::order]), "values": self.values}]
        sites[0]["energy"] = f"({unit})*({self.site})"
        cells = [{"energy": f"({unit})*({self.cell})", "per_site": self.per_site}]
        return sb.Lattice(sb.Model(sites, cells))

    def along_x(self, low=None, high=None, unit=1, order=1):
        span = f"{self.range[0] if low is None else low}:{self.range[1] if high is None else high}"
        return self.lattice(unit, order).transitions(
            values={"x": span}, temperature=self.temperature * unit, digits=30
        )

    def in_beta(self, unit=1, order=1):
        lattice = self.lattice(unit, order).replace(values={"x": self.value})
        return lattice.transitions(beta_max=Fraction(12) / unit, digits=30)


def listed(found, scale=1):
    assert not found.unresolved
    return [(x.order, x.phase, Fraction(str(x.evalf(25))) * scale) for x in found]


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_the_unit_of_energy_and_the_numbering_of_the_sites_do_not_matter(seed):
    model = Drawn(seed)
    unit = Fraction(10) ** model.draw.choice([-20, -6, 9])
    plain, scaled = model.in_beta(), model.in_beta(unit, order=-1)
    assert listed(scaled, unit) == listed(plain)
    assert scaled.complete == plain.complete
    assert [len(x.spinodals) for x in scaled] == [len(x.spinodals) for x in plain]
    assert listed(model.along_x(unit=unit, order=-1)) == listed(model.along_x())


@pytest.mark.parametrize("unit", ["1e-12", "1e12"])
def test_nor_does_the_unit_of_a_parameter(unit):
    def found(size):
        lattice = sb.bethe(4, spins="spin:1", coupling=size)
        (jump,) = lattice.transitions(crystal_field=f"0:{3 * size}", temperature=size * 7 / 10)
        return [float(x / size) for x in (jump.value, *jump.spinodals)]

    assert len(found(Fraction(1))) == 3
    assert found(Fraction(unit)) == pytest.approx(found(Fraction(1)), rel=1e-14)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_the_range_does_not_matter(seed):
    model = Drawn(seed)
    low, high = model.range
    whole = listed(model.along_x())
    wide = listed(model.along_x(low - 40, high + 300))
    assert [x for x in wide if low <= x[2] <= high] == whole
    for _, _, place in whole[:2]:
        left, right = place - Fraction(1, 700), place + Fraction(1, 300)
        assert listed(model.along_x(left, right)) == [x for x in whole if left <= x[2] <= right]


@pytest.mark.parametrize("seed", seeds(3, 18))
def test_solve_agrees_with_the_stretch_that_a_point_lies_in(seed):
    """Next to a jump it gives that side's energy; within a stretch, its slope is f's derivative."""
    model = Drawn(seed)
    found = model.along_x()
    lattice = model.lattice()

    def solve(x):
        return lattice.solve(values={"x": x}, temperature=model.temperature, digits=12)

    places = [Fraction(str(x.evalf(60))) for x in found]
    for transition, place in zip(found, places, strict=True):
        for side, sense in (("below", -1), ("above", 1)) if transition.order == "first" else ():
            beside = solve(place + sense * Fraction(1, 10**45))
            expected = float(getattr(transition, f"energy_{side}"))
            assert float(beside.energy) == pytest.approx(expected, rel=1e-9, abs=1e-11)
    for low, high in itertools.pairwise([model.range[0], *places, model.range[1]]):
        if low < high:
            parts = sorted(Fraction(model.draw.randint(1, 999), 1000) for _ in range(4))
            solutions = [solve(low + part * (high - low)) for part in parts]
            assert len({x.magnetization == 0 for x in solutions}) == 1
            assert is_smooth(solve, low + parts[0] * (high - low), low + parts[-1] * (high - low))


def is_smooth(solve, low, high, halvings=14):
    """Whether the largest change of the probabilities dies away as an interval is halved."""

    def shape(x):
        return np.sort(np.array(solve(x).probabilities, float), axis=None)

    ends = [(low, shape(low)), (high, shape(high))]
    for _ in range(halvings):
        middle = (ends[0][0] + ends[1][0]) / 2
        inner = middle, shape(middle)
        halves = [ends[0], inner], [inner, ends[1]]
        ends = max(halves, key=lambda half: np.abs(half[0][1] - half[1][1]).max())
    return np.abs(ends[0][1] - ends[1][1]).max() < 0.02


def outline(diagram):
    """The special points, and for each line its kind, its phases and its ends."""
    data = diagram.as_dict()
    assert not data["unresolved"]
    ends = (
        (x["kind"], x["phases"], sorted([float(y) for y in x["points"][k]] for k in (0, -1)))
        for x in data["lines"]
    )
    return sorted(ends)


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_a_diagram_does_not_depend_on_its_grid_and_its_lines_are_true(seed):
    model = Drawn(seed)
    lattice, (low, high) = model.lattice(), model.range
    coarse, fine = (
        lattice.diagram("x", f"{low}:{high}:{columns}", temperature=f"0:9:{rows}", digits=8)
        for columns, rows in ((4, 19), (17, 26))
    )
    assert outline(coarse) == outline(fine)
    pieces = [
        (line.kind, np.array(pair))
        for line in coarse.lines
        for pair in itertools.pairwise(zip(line.parameter, line.temperature, strict=True))
    ]
    pieces = [(kind, ends) for kind, ends in pieces if ends[:, 1].min() > 0.1]
    size = np.array([float(high - low), 9])
    for kind, ends in model.draw.sample(pieces, min(len(pieces), 6)):
        x, temperature = (f"{y:.6f}" for y in ends.mean(axis=0))
        across, up = np.abs(ends[1] - ends[0]) / size
        reach = 0.008 * size
        if up > across:
            span = f"{float(x) - reach[0]:.6f}:{float(x) + reach[0]:.6f}"
            found = lattice.transitions(values={"x": span}, temperature=temperature, digits=6)
        else:
            span = f"{float(temperature) - reach[1]:.6f}:{float(temperature) + reach[1]:.6f}"
            found = lattice.replace(values={"x": x}).transitions(temperature=span, digits=6)
        assert kind in {transition.order for transition in found}, (x, temperature)
