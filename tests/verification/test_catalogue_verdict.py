"""Faults planted in the kernel's answers for a table. None may end as a proof."""

import numpy as np
import pytest

import greenlot as gl
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.exact import solver
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle


@pytest.mark.parametrize("share", [0.5, 0.0, 1 - 1e-5])
def test_a_beaten_bound_is_void_and_its_row_says_so(berries, monkeypatch, share):
    def with_second_lowered(catalogue, **settings):
        optima = find_optima(catalogue, **settings)
        optima.upper_bound[1] *= share
        return optima

    items = [berries, berries.replace(unit_cost=2.4), berries.replace(unit_cost=9)]
    sound = gl.solve_batch(items)
    monkeypatch.setattr(solver, "find_optima", with_second_lowered)
    rows = gl.solve_batch(items)
    assert list(rows["status"]) == ["optimal", "feasible", "unprofitable"]
    assert rows["profit_rate"][1] == sound["profit_rate"][1]
    assert np.isnan(rows["upper_bound"][1]) and "bound is void" in rows["message"][1]


@pytest.mark.parametrize("bound_share", [1.0, 0.0])
def test_a_plan_that_cannot_be_recomputed_agrees_with_no_bound(berries, bound_share):
    catalogue = Catalogue.of([berries])
    optima = find_optima(catalogue)
    optima.cycle_time[0] = np.nan
    optima.upper_bound[0] *= bound_share
    settled = settle(catalogue, optima)
    assert not (settled.optimal | settled.unprofitable | settled.void).any()
