"""`solve`, `critical` and `diagram` on seeded models, against plain message passing."""

import random

import numpy as np
import pytest

import symbethe as sb
from tests.messages import MessagePassing
from tests.test_examples import PURE

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::symbethe.SymbetheWarning")]

VALUES = [[1, -1], [1, -1], [1, -1], [0, 1], [0, 1], [1, 0, -1]]
NUMBERS = ["1", "-1", "-1", "1/2", "-1/2", "-3/4", "1/3"]


def seeded(seed):
    """Two or three sites in one or two kinds of cell; a third of the cells forbid some states."""
    draw = random.Random(seed)
    names = "abc"[: draw.choice([2, 2, 3])]
    alike = draw.random() < 0.6 and {"values": draw.choice(VALUES), "energy": "0"}
    sites = [
        {"names": [x]}
        | (alike or {"values": draw.choice(VALUES), "energy": draw.choice(["0", "s/3", "s**2/2"])})
        for x in names
    ]
    cells = []
    for k in range(kinds := draw.choice([1, 1, 2])):
        own = sorted(draw.sample(names, 2)) if k else list(names)
        terms = [f"{draw.choice(own[:j])}*{own[j]}" for j in range(1, len(own))]
        terms += draw.sample(
            ["*".join(own), f"{own[0]}**2*{own[-1]}**2", own[0]], draw.randrange(2)
        )
        cell = {
            "energy": " + ".join(f"({draw.choice(NUMBERS)})*{term}" for term in terms),
            "per_site": dict.fromkeys(own, draw.randint(1, 2) if kinds > 1 else draw.randint(2, 4)),
        }
        if draw.random() < 1 / 3:
            a, b = own[0], own[-1]
            rules = [f"{a} > 0 and {b} > 0", f"{a} == {b}", f"{a} > {b}", f"{'+'.join(own)} == 1"]
            cell["forbid"] = draw.choice(rules)
        cells.append(cell)
    return {"sites": sites, "cells": cells}


def stable_free_energies(oracle, beta):
    rng = np.random.default_rng(0)
    settled = filter(None, (oracle.settle(beta, oracle.start(rng), 150) for _ in range(4)))
    interior = (x for x in settled if min(map(np.min, x.values())) > -100)
    return [oracle.measure(beta, x)["free_energy"] for x in interior if oracle.radius(beta, x) < 1]


def check_equilibrium(lattice, oracle, beta):
    """No stable fixed point is lower; and an unfrozen equilibrium is a fixed point itself."""
    try:
        found = lattice.solve(beta=beta, digits=12)
    except sb.SolverError as error:  # an order that the model's cells cannot hold
        assert "unstable towards an order with more cavity fields" in str(error)
        return
    others = stable_free_energies(oracle, beta)
    assert all(float(found.free_energy) < x + 1e-8 for x in others)
    if others and found.stable and found.complete and (found.correlation_length or 0) < 2:
        assert len(lattice.solutions(beta=beta, digits=3)) > 1 or others[0] == pytest.approx(
            float(found.free_energy), abs=1e-8
        )


@pytest.mark.parametrize("seed", range(300))
def test_a_seeded_model(seed):
    model = seeded(seed)
    try:
        lattice = sb.Lattice(sb.Model(**model))
        lattice.describe().as_dict()
        lattice.solve(beta=0.4, digits=3)
    except sb.InputError as error:
        assert "forbid" in str(error) or "allow" in str(error)
        return
    oracle = MessagePassing(**model)
    for beta in (0.4, 1.3):
        check_equilibrium(lattice, oracle, beta)
    for transition in lattice.transitions(digits=8, beta_max=2):
        for factor in (0.97, 1.03):
            check_equilibrium(lattice, oracle, round(factor * float(transition.beta), 4))
    if seed % 10 == 0:
        check_diagram(lattice)


def check_diagram(lattice):
    try:
        diagram = lattice.diagram("field", "0.1:0.7:3", temperature="0.8:3:4", digits=5)
    except sb.SolverError as error:
        assert "unstable towards an order with more cavity fields" in str(error)
    else:
        assert diagram.phases


@pytest.mark.parametrize("path", PURE, ids=lambda path: path.stem)
def test_an_example(path):
    lattice = sb.Lattice.parse(path)
    hotter, solution, colder = (lattice.solve(beta=x) for x in ("0.6999", "0.7", "0.7001"))
    assert solution.stable
    slope = (colder.beta * colder.free_energy - hotter.beta * hotter.free_energy) / 2e-4
    assert float(slope) == pytest.approx(float(solution.energy), abs=1e-6)
    assert all(lattice.transitions(digits=8).end_phases)
    check_diagram(lattice)
