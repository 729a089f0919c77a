"""Whole models: no sampled plan lies outside what is claimed of its box."""

import casadi as ca
import numpy as np
import pytest

import greenlot as gl
from greenlot.expressions.lowering import Lowering
from greenlot.expressions.terms import Term
from greenlot.models.problem_of import problem_of
from greenlot.planning.request import Request, prepare
from greenlot.problems.presolve import presolved
from greenlot.solvers.interval.bounding import Bounding
from greenlot.solvers.interval.enclosures import Enclosures, centred
from tests.support.extension_kinds import EXTENSIONS
from tests.support.grocery import grocery_items
from tests.support.soak import soak_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
TARGET, BOXES = 7.0, 60


def job_for(number):
    if number >= len(EXTENSIONS):
        return prepare(soak_catalogue(60, 3, 1, 0.5).item(number), Request("interval"))[1]
    item = grocery_items(number + 1)[-1]
    extend = EXTENSIONS[number](gl.solve(item, "exact").plan)[0]
    return prepare(item, Request("interval", extend=extend))[1]


def random_boxes(enclosures, rng):
    low, high = [], []
    for v in enclosures.variables:
        centre = np.clip(3 * v.scale * np.exp(rng.normal(0, 0.4, BOXES)), v.low, v.high)
        if v.is_enumerated:
            centre = v.grid.nearest(rng.uniform(v.low, v.high, BOXES))
        width = v.scale * 10 ** rng.uniform(-5, 0.3, BOXES) * (not v.is_enumerated)
        low.append(np.maximum(centre - width, v.low))
        high.append(np.minimum(centre + width, v.high))
    return np.minimum(low, high), np.array(high)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(EXTENSIONS) + 20))
def test_values_slopes_and_bounds_hold_at_sampled_points(number):
    job, rng = job_for(number), np.random.default_rng(number)
    (problem,) = problem_of(job.item, job.edited).mapped(presolved).regions()
    enclosures = Enclosures(problem)
    taylor, moving = enclosures.taylor, enclosures.taylor.coordinates
    x = ca.SX.sym("x", len(enclosures.variables))
    inputs = {variable.atom: x[place] for place, variable in enumerate(enclosures.variables)}
    symbols = Lowering(inputs, ca)
    phi = (problem.objective - TARGET) * problem.length
    terms = ca.vertcat(*(symbols(term) for term in (phi, *enclosures.rows)))
    clipped = Lowering(inputs, ca, is_clipped=True)
    every = sum((Term.of(atom) for body in (phi, *enclosures.rows) for atom in body.atoms()), phi)
    strays = symbols(every) - clipped(every)
    hessian, gradient = ca.hessian(terms[0], x)
    exact = ca.Function("exact", [x], [terms, strays, gradient, hessian])

    low, high = random_boxes(enclosures, rng)
    plain, (middle, radius) = enclosures.plain(low, high, TARGET), centred(low, high)
    models = enclosures.models(middle, radius, TARGET, plain.enclosed)
    bounding = Bounding(taylor, models)
    most = np.full(BOXES, np.inf)
    most[bounding.is_modelled] = bounding.bounded(bounding.is_modelled).most
    first, last = bounding.feasible_part()
    checked = 0
    for _ in range(30):
        d = np.clip(rng.uniform(-1.5, 1.5, middle.shape), -1, 1)
        values, stray = (part.full() for part in exact(np.clip(middle + radius * d, low, high))[:2])
        # Models hold where each argument is in its domain, which the rows demand.
        valid = (stray[0] == 0) & np.isfinite(values).all(axis=0)
        basis = np.vstack([np.ones(BOXES), d[:moving], d[taylor.first] * d[taylor.second]])
        miss = np.abs(values - (models.coefficients * basis).sum(axis=1))
        noise = 1e-13 * np.abs(models.coefficients).sum(axis=1)  # of this check's own floats
        assert (miss <= models.remainder + noise)[:, valid].all()
        feasible = valid & (values[1:] <= 0).all(axis=0)
        assert not plain.is_infeasible[feasible].any()
        assert (values[0] <= np.minimum(plain.most, most) + noise[0])[feasible].all()
        assert ((first <= d[:moving].T) & (last >= d[:moving].T))[feasible].all()
        checked += valid.sum()

    # In a small box, the coefficients are the gradient and the Hessian at its middle.
    variation = np.abs(models.coefficients[0, 1:]).sum(axis=0)
    for box in np.flatnonzero(valid & (models.remainder[0] < 1e-7 * variation)):
        slope, bend = (part.full() for part in exact(middle[:, box])[2:])
        r, within = radius[:moving, box], 10 * models.remainder[0, box]
        slopes = models.coefficients[0, taylor.linear, box]
        assert slopes == pytest.approx(slope[:moving, 0] * r, abs=within)
        bends = taylor.hessians(models.coefficients[0])[box]
        assert bends == pytest.approx(bend[:moving, :moving] * np.outer(r, r) / 2, abs=within)
    assert checked
