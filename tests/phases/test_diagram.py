"""Phase diagrams."""

import csv
import io
from pathlib import Path

import mpmath
import numpy as np
import pytest
from matplotlib.text import Text

import symbethe as sb
from tests.oracle import ring
from tests.test_examples import EXAMPLES


def blume_capel_tricritical_point(k):
    """Where the linear and the cubic term of the Bethe recursion vanish together."""

    def slope(beta, d, h1):
        def sums(h2):
            w = [mpmath.exp(h2 + s * h1) for s in (1, -1)]
            return [
                1 + w[0] * mpmath.exp(s * beta) + w[1] * mpmath.exp(-s * beta) for s in (1, 0, -1)
            ]

        def even(h2):
            up, zero, down = sums(h2)
            return -beta * d + (k - 1) * mpmath.log(up * down / zero**2) / 2 - h2

        up, _, down = sums(mpmath.findroot(even, -1.3))
        return (k - 1) * mpmath.log(up / down) / (2 * h1) - 1

    with mpmath.workdps(50):
        h = mpmath.mpf("1e-8")
        conditions = [
            lambda b, d: slope(b, d, h),
            lambda b, d: (slope(b, d, 2 * h) - slope(b, d, h)) / h**2,
        ]
        beta, d = mpmath.findroot(conditions, (1.09, 1.899), tol=1e-30)
        return float(d), float(1 / beta)


def test_blume_capel():
    lattice = sb.bethe(4, spins="spin:1")
    lines = {line.kind: line for line in lattice.diagram("crystal_field", "0:2.2:12").lines}
    tip = lines["tricritical"].parameter[0], lines["tricritical"].temperature[0]
    assert tip == pytest.approx(blume_capel_tricritical_point(4), rel=1e-9)
    assert lines["continuous"].temperature.min() == tip[1] == lines["first"].temperature.max()
    assert lines["first"].temperature.min() < 0.1
    assert lines["first"].parameter.max() == pytest.approx(2)
    for kind in ("continuous", "first"):
        point = lattice.replace(crystal_field=lines[kind].parameter[7]).critical_point(digits=10)
        assert point.order == kind
        assert float(point.temperature) == pytest.approx(lines[kind].temperature[7], rel=1e-5)


def test_a_line_is_followed_where_it_bends_back():
    (line,) = sb.bethe(6, coupling=-1).diagram("field", "0:7:15").lines
    assert (np.diff(line.temperature) < 0).all() or (np.diff(line.temperature) > 0).all()
    assert 0 < line.parameter.argmax() < len(line.parameter) - 1
    assert line.parameter.max() > 6.1


def test_ferromagnet_has_a_first_order_line_at_zero_field():
    lines = {line.kind: line for line in sb.hypercubic(2).diagram("field", "0:1:4").lines}
    assert set(lines["first"].parameter) == {0}
    assert lines.keys() == {"first", "critical"}
    assert lines["critical"].temperature.tolist() == [2.770782562]


def test_named_coupling_from_the_command_line(run):
    Path("a$b$.txt").write_text("0 1\n1 2\n2 3\n3 0\n0 2 J2\n1 3 J2\n")
    command = "diagram a$b$.txt --set J2=-0.5:0.5:3 --temperature 1:4:4"
    rows = list(csv.DictReader(io.StringIO(run(command)[1])))
    assert {row["kind"] for row in rows} == {"continuous"}
    cell = sb.Cell([*ring(4), ((0, 2), "J2"), ((1, 3), "J2")])
    for row in rows:
        point = sb.Lattice(cell, values={"J2": row["J2"]}).critical_point(digits=10)
        assert float(point.evalf(10, "temperature")) == pytest.approx(
            float(row["temperature"]), rel=1e-8
        )
    assert run(command, "-o", "out.png")[0] == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def special_points(diagram):
    points = (line for line in diagram.lines if line.kind not in ("continuous", "first"))
    return {line.kind: (line.parameter[0], line.temperature[0]) for line in points}


def test_the_potts_line_ends_at_a_critical_point():
    """There the recursion for h has the slope 1 and no curvature."""

    def excess(h, beta, field):
        w, x = mpmath.exp(h), mpmath.exp(beta)
        return beta * field + 3 * mpmath.log((x * w + 2) / (w + x + 1)) - h

    conditions = [lambda *x, n=n: mpmath.diff(excess, x, (n, 0, 0)) for n in range(3)]
    _, beta, field = mpmath.findroot(conditions, (0.5, 0.86, 0.012))
    diagram = sb.bethe(4, spins="potts:3").diagram("field", "0:0.1:11")
    assert special_points(diagram) == {
        "critical": pytest.approx((field, 1 / beta), rel=1e-8),
        "triple": pytest.approx((0, 1 / np.log(1 + np.sqrt(2))), rel=1e-8),
    }


@pytest.mark.parametrize(
    ("k", "span", "kinds"),
    [
        pytest.param(3, "0:9:31", {"tricritical", "triple", "critical"}, marks=pytest.mark.slow),
        (-1.5, "-3:1:31", {"bicritical", "critical_end"}),
    ],
)
@pytest.mark.slow
def test_blume_emery_griffiths(k, span, kinds):
    diagram = sb.Lattice.parse(EXAMPLES / "blume-emery-griffiths.toml", values={"K": k}).diagram(
        "D", span
    )
    points = special_points(diagram)
    assert points.keys() == kinds
    assert k != 3 or points["triple"] == pytest.approx((8, 2 / np.log(1 + 2**0.5)))
    edges = {*map(float, span.split(":")[:2])}
    for line in (line for line in diagram.lines if line.kind not in kinds):
        for end in zip(line.parameter[[0, -1]], line.temperature[[0, -1]], strict=True):
            assert end in points.values() or end[0] in edges or end[1] == 0


def test_a_steep_line_is_followed_to_zero_temperature():
    diagram = sb.Lattice.parse(EXAMPLES / "j1-j2-square.toml").diagram("J2", "-1.5:0:31")
    (line,) = diagram.lines
    assert (line.parameter.min(), line.temperature.min()) == (-1, 0)
    assert diagram.as_dict()["lines"][0]["phases"] == ["ferromagnet", "paramagnet"]


@pytest.mark.slow
def test_a_sweep_shows_a_jump_as_a_jump():
    lattice = sb.bethe(4, spins="potts:5")
    point, sweep = lattice.critical_point(), lattice.sweep(beta="0.5:1.5:6", branches=True)
    curve, *others = sweep.plot("specific_heat").axes[0].lines
    x, y = curve.get_data()
    (gap,) = np.flatnonzero(np.isnan(y))
    assert x[gap] == pytest.approx(float(point.beta), rel=1e-5)
    limits = [float(point.specific_heat_disordered), float(point.specific_heat_ordered)]
    assert [y[gap - 1], y[gap + 1]] == pytest.approx(limits, rel=1e-3)
    assert {"metastable", "unstable"} <= {line.get_label() for line in others}


def test_a_point_on_a_jump_is_joined_to_neither_side():
    sweep = sb.hypercubic(2).sweep(beta="0.6", field="-1:1:11")
    m = sweep.plot("magnetization").axes[0].lines[0].get_ydata()
    assert np.isnan(m).sum() == 1
    assert np.nanmax(np.abs(np.diff(m))) < 0.1


def test_a_picture_shows_the_searched_range_even_with_a_line_on_its_edge():
    (panel,) = sb.bethe(4).diagram("field", "0:1:3", temperature="1:4:4").plot().axes
    assert (panel.get_xlim(), panel.get_ylim()) == ((0, 1), (1, 4))


@pytest.mark.slow
def test_names_stay_clear_of_lines_and_close_points_differ():
    lattice = sb.bethe(4, spins="spin:1", bond_energy="-a*b - 3*a^2*b^2")
    figure = lattice.diagram("crystal_field", "0:10:21").plot()
    figure.draw_without_rendering()
    (panel,) = figure.axes
    boxes = [Text.get_window_extent(name) for name in panel.texts]
    assert len(boxes) == 2
    assert not boxes[0].overlaps(boxes[1])
    for box in boxes:
        assert panel.bbox.count_contains(box.corners()) == 4
        for line in panel.lines:
            assert not panel.transData.transform_path(line.get_path()).intersects_bbox(box, False)
    points = [line for line in panel.lines if len(line.get_xdata()) == 1]
    assert len({point.get_markersize() for point in points}) > 1
