"""Seeded random items, in families that stress a solver in different ways."""

from collections.abc import Sequence

import numpy as np

from greenlot.errors import InputError
from greenlot.models.arithmetic import Array, numeric_fields
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, NUMERIC_FIELDS
from greenlot.models.item import Item
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.units import in_other_units
from greenlot.solvers.exact.search import find_optima

FAMILIES = ("decaying", "fresh", "zeros", "scaled", "thin", "limited")
MAX_RANDOM_ITEMS = 1_000_000
_MAY_BE_ZERO = (
    "deterioration_rate",
    "impatience",
    "price_curvature",
    "fresh_period",
    "green_sensitivity",
    "greening_cost",
)


def random_items(
    count: int, seed: int = 0, *, levels: int = 4, families: Sequence[str] = FAMILIES
) -> list[Item]:
    """Items named after their family, which they take from `families` in turn.

    decaying and fresh aim at the two regimes; zeros has optional rates at 0; scaled has units
    from 1e-3 to 1e6; thin earns little or nothing; limited has a limit that cuts off its optimum.
    """
    catalogue = random_catalogue(count, seed, levels=levels, families=families)
    return [catalogue.item(i, f"{families[i % len(families)]}-{i + 1}") for i in range(count)]


def random_catalogue(
    count: int, seed: int = 0, *, levels: int = 4, families: Sequence[str] = FAMILIES
) -> Catalogue:
    if not 1 <= count <= MAX_RANDOM_ITEMS or seed < 0 or levels < 1:
        raise InputError(
            f"ask for 1 to {MAX_RANDOM_ITEMS:,} random items, with at least one level "
            "and a seed of 0 or more."
        )
    if not families or set(families) - set(FAMILIES):
        raise InputError(f"choose families among {', '.join(FAMILIES)}.")
    rng = np.random.default_rng(seed)
    family = np.resize(np.array(families), count)

    def spread(low: float, high: float) -> Array:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    v = {name: np.full(count, field.absent) for name, field in NUMERIC_FIELDS.items()}
    potential, choke, bent = spread(50, 5000), spread(2, 200), rng.uniform(0, 0.8, count)
    cost = choke * rng.uniform(0.1, 0.7, count)
    holding = cost * spread(0.003, 0.1)
    margin_rate = potential * (choke - cost) ** 2 / (4 * choke)
    loss_share = np.where(family == "thin", spread(0.6, 1.5), spread(0.02, 0.4))
    carrying = holding * potential * (1 - cost / choke) / 2
    cycle = loss_share * margin_rate / carrying
    order_cost = carrying * cycle**2 / 2
    freshness = np.where(family == "fresh", spread(1.2, 5), spread(0.05, 2))
    v |= {
        "market_potential": potential,
        "price_slope": potential * (1 - bent) / choke,
        "price_curvature": potential * bent / choke**2,
        "green_sensitivity": potential * spread(0.005, 0.15) / levels,
        "order_cost": order_cost,
        "unit_cost": cost,
        "holding_cost": holding,
        "backorder_cost": holding * spread(1, 30),
        "lost_sale_cost": cost * spread(0.05, 2),
        "impatience": spread(0.02, 5) / cycle,
        "fresh_period": cycle * np.where(family == "decaying", spread(0.02, 0.4), freshness),
        "deterioration_rate": holding / cost * spread(0.1, 5),
        "greening_cost": order_cost * spread(0.1, 5) / levels**2,
        "emissions_per_order": potential * cycle * spread(0.005, 0.2),
        "emissions_per_unit": spread(0.2, 2),
        "emissions_per_unit_held": spread(0.02, 0.5) / cycle,
        "abatement": rng.uniform(0, 0.4, count) / levels,
        "carbon_price": cost * spread(0.005, 0.05) * (rng.random(count) < 0.3),
    }
    for name in _MAY_BE_ZERO:
        v[name] = np.where((family == "zeros") & (rng.random(count) < 0.5), 0.0, v[name])
    units = [np.where(family == "scaled", spread(1e-3, 1e6), 1.0) for _ in range(3)]
    offered = np.tile(np.arange(levels, dtype=float), count)
    catalogue = Catalogue(in_other_units(v, *units), offered, np.full(count, levels))
    limited = np.flatnonzero(family == "limited")
    chosen = rng.integers(len(LIMITS), size=len(limited))
    for index, (name, values) in enumerate(binding_limits(catalogue.take(limited), rng).items()):
        catalogue.values[name][limited[chosen == index]] = values[chosen == index]
    return catalogue


def binding_limits(catalogue: Catalogue, rng: np.random.Generator) -> dict[str, Array]:
    """For each limit, a value per item that cuts off the item's unlimited optimum."""
    best = find_optima(catalogue)
    plan = numeric_fields(catalogue.values, *best[:4])
    choke = ItemAtLevel.of(catalogue.values, best.green_level).max_price
    limits = {}
    for name, field in LIMITED_PLAN_FIELD.items():
        value, cut = plan[field], rng.uniform(0.1, 0.5, len(catalogue))
        if name == "min_price":
            limit = value + cut * (choke - value)
        elif name == "max_price":
            limit = value - cut * (value - catalogue.values["unit_cost"])
        elif name == "min_fill_rate":
            limit = np.minimum(value + 2.5 * cut * (1 - value), 1.0)
        else:
            limit = value * (1 + 2 * cut if name.startswith("min") else 1 - cut)
        limits[name] = np.where(np.isnan(limit), LIMITS[name].absent, limit)
    return limits
