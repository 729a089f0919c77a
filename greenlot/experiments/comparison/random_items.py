"""Seeded random items, in families that stress a solver in different ways."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from greenlot.arrays import Array, Floats, Mask
from greenlot.errors import InputError
from greenlot.models.buying_rules import RuleLists
from greenlot.models.catalogue import Catalogue
from greenlot.models.closed_forms import by_kind
from greenlot.models.curves import demand, waiting
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, MULTIPLES, NUMERIC_FIELDS, FieldName
from greenlot.models.item import Item
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.units import in_other_units
from greenlot.solvers.exact.search import find_optima

FAMILIES = ("decaying", "fresh", "zeros", "scaled", "thin", "limited")
MORE_FAMILIES = ("buying", "curves")  # on request, so that a seed keeps its items
MAX_RANDOM_ITEMS = 1_000_000
_MAY_BE_ZERO: tuple[FieldName, ...] = (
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
    On request, buying has buying rules, and curves has other demand, decay and backlog curves.

    >>> import greenlot as gl
    >>> len(gl.random_items(6, seed=1, levels=3)[0].green_levels)
    3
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
    if not families or set(families) - {*FAMILIES, *MORE_FAMILIES}:
        raise InputError(f"choose families among {', '.join(FAMILIES + MORE_FAMILIES)}.")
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
    catalogue = Catalogue(
        in_other_units(ItemNumbers.of(v), *units), offered, np.full(count, levels)
    )
    limited = np.flatnonzero(family == "limited")
    chosen = rng.integers(len(LIMITS), size=len(limited))
    for index, (name, values) in enumerate(binding_limits(catalogue.take(limited), rng).items()):
        catalogue.numbers.get(name)[limited[chosen == index]] = values[chosen == index]
    if "curves" in families:
        catalogue = with_other_curves(catalogue, rng, family == "curves")
    return (
        with_buying_rules(catalogue, rng, family == "buying") if "buying" in families else catalogue
    )


def with_other_curves(catalogue: Catalogue, rng: np.random.Generator, chosen: Mask) -> Catalogue:
    """Each new demand curve meets the old one, with the same slope, at the best margin's price."""
    numbers, count = catalogue.numbers, len(catalogue)

    def sometimes(values: ArrayLike, usual: float) -> Array:
        return np.where(chosen & (rng.random(count) < 0.5), values, usual)

    with np.errstate(all="ignore"):
        e = at_level(numbers, 0.0)
        price = e.best_price(e.unit_cost)
        kinds = np.where(chosen, rng.integers(len(demand.NAMES), size=count), numbers.demand_curve)
        changed = kinds != numbers.demand_curve
        slope = by_kind(
            demand.slope_for_elasticity,
            e.demand._replace(kind=kinds),
            price,
            price / (price - e.unit_cost),
        )
        scale = e.rate_at(price) / by_kind(
            demand.rate, demand.Demand(kinds, numbers.market_potential, slope, 0.0), price
        )
    changed &= (numbers.market_potential * scale < 1e25) & (scale > 1e-25) & (slope > 0)
    new: dict[FieldName, Floats] = {
        "market_potential": numbers.market_potential * scale,
        "green_sensitivity": numbers.green_sensitivity * scale,
    }
    new |= {"demand_curve": kinds, "price_slope": slope, "price_curvature": 0.0}
    new = {name: np.where(changed, values, numbers.get(name)) for name, values in new.items()}
    return catalogue.with_values(
        {
            **new,
            "deterioration_shape": sometimes(rng.uniform(1, 4, count), 1.0),
            "backlog_curve": sometimes(rng.integers(len(waiting.NAMES), size=count) * 1.0, 0.0),
            "backlog_share": sometimes(rng.choice([0, 0.3, 0.8, 0.97], count), 1.0),
            "disposal_cost": sometimes(numbers.unit_cost * rng.random(count), 0.0),
        }
    )


def with_buying_rules(catalogue: Catalogue, rng: np.random.Generator, chosen: Mask) -> Catalogue:
    """One rule or several, each sized from the item's best plan without them."""
    best = find_optima(catalogue)
    plan, count = catalogue.fields(best.decisions), len(catalogue)
    has = (rng.random((4, count)) < 0.45) | (rng.integers(4, size=count) == np.arange(4)[:, None])
    has &= chosen & np.isfinite(best.profit)

    def rounded(values: Array) -> Array:
        with np.errstate(all="ignore"):
            unit = 10 ** np.floor(np.log10(values) - 1)
            return np.asarray(np.round(values / unit) * unit)

    multiples = {
        name: np.where(has[index], rounded(best_value / rng.uniform(0.7, 8, count)), 0.0)
        for index, (name, best_value) in enumerate(
            zip(MULTIPLES, (plan.order_quantity, plan.cycle_time), strict=True)
        )
    }
    lists, codes = [RuleLists()], np.zeros(count, dtype=np.intp)
    for row in np.flatnonzero(has[2] | has[3]).tolist():
        rules, price = RuleLists(), plan.price[row]
        if has[2, row] and 2 < price < 1e3 and rng.random() < 0.5:
            rules = RuleLists(price_endings=(0.49, 0.99))
        elif has[2, row]:
            rules = RuleLists(
                tuple(sorted({float(f"{p:.3g}") for p in price * rng.uniform(0.8, 1.25, 4)}))
            )
        if has[3, row]:
            breaks = rounded(
                plan.order_quantity[row] * np.cumprod(rng.uniform([0.6, 1.3], [1.8, 2.5]))
            )
            costs = catalogue.numbers.unit_cost[row] * np.cumprod(rng.uniform(0.92, 0.99, 2))
            rules = rules._replace(
                quantity_discounts=tuple(zip(breaks.tolist(), costs.tolist(), strict=True))
            )
        codes[row] = len(lists)
        lists.append(rules)
    return replace(catalogue.with_values(multiples), lists=lists, list_codes=codes)


def binding_limits(catalogue: Catalogue, rng: np.random.Generator) -> dict[FieldName, Array]:
    """For each limit, a value per item that cuts off the item's unlimited optimum."""
    best = find_optima(catalogue)
    plan = catalogue.fields(best.decisions)
    choke = at_level(catalogue.numbers, best.green_level).highest_price
    choke = np.where(np.isinf(choke), 2 * best.price, choke)
    limits = {}
    for name, field in LIMITED_PLAN_FIELD.items():
        value, cut = plan.get(field), rng.uniform(0.1, 0.5, len(catalogue))
        if name == "min_price":
            limit = value + cut * (choke - value)
        elif name == "max_price":
            limit = value - cut * (value - catalogue.numbers.unit_cost)
        elif name == "min_fill_rate":
            limit = np.minimum(value + 2.5 * cut * (1 - value), 1.0)
        else:
            limit = value * (1 + 2 * cut if name.startswith("min") else 1 - cut)
        limits[name] = np.where(np.isnan(limit), LIMITS[name].absent, limit)
    return limits
