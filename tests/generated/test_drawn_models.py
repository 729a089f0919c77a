"""A few models from the grammar. `benchmarks.generated` draws thousands."""

import numpy as np
import pytest

from tests.support.generated.claims import check_claims
from tests.support.generated.drawing import draw
from tests.support.generated.translation import regions_of, translation_faults
from tests.support.generated.witnesses import Search

DRAWN = [("claims", n) for n in range(12)] + [("integrals", n) for n in (0, 1, 2, 4, 5)]
DRAWN += [("cycles", n) for n in range(5)]


@pytest.mark.slow
@pytest.mark.parametrize(("features", "index"), DRAWN)
def test_no_plan_is_lost_and_no_claim_is_false(features, index):
    model = draw(features, 1, index)
    search = Search(model, np.random.default_rng(0))
    trial = check_claims(model, search)
    assert (trial.outcome, trial.faults) == ("proven", {})
    assert translation_faults(regions_of(model), search) == {}
