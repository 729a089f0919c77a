"""How much the shop orders. This is plain scalar code, which Numba compiles."""

import math

from greenlot.arrays import Array
from greenlot.models.curves import decay, waiting
from greenlot.simulation.state import Records, Rules, Shop

DECAY_STEPS = 4  # in a cycle of the projection


def steady_until(
    rules: Rules, pattern: Array, start: float, time: float, end: float
) -> tuple[float, float]:
    """The mean demand at a time in the cycle that begins at `start`, and until when it holds."""
    if len(pattern) == 1:
        return rules.demand_rate, end
    unit = math.floor((start + time) * (1.0 + 1e-14) + 1e-9)
    return rules.demand_rate * pattern[unit % len(pattern)], min(end, unit + 1.0 - start)


def place_order(
    rules: Rules,
    pattern: Array,
    levels: Array,
    tiers: Records,
    shop: Shop,
    lots: Records,
    due: Records,
    ahead: Records,
) -> None:
    """The cheapest allowed order that reaches the delivery's level, or else the largest."""
    if rules.projects:
        counted = round(_usable_at_delivery(rules, pattern, shop, lots, due, ahead))
    else:
        counted = shop.on_hand - shop.owed
        for order in due:
            counted += order.units
    need = int(levels[(shop.cycle + rules.lead_cycles + 1) % len(levels)]) - counted
    need = min(-(-need // rules.pack) * rules.pack, tiers[-1].most)
    order, cheapest = due[rules.lead_cycles], math.inf
    for tier in tiers:
        units = max(need, tier.least)
        if 0 < need <= tier.most and units * tier.burden < cheapest:
            order.units, order.unit_cost, cheapest = units, tier.unit_cost, units * tier.burden


def _usable_at_delivery(
    rules: Rules, pattern: Array, shop: Shop, lots: Records, due: Records, ahead: Records
) -> float:
    """The stock then, less what is owed, if the lead time goes by at mean demand and decay."""
    first, last, owed, time = 0, shop.lots, float(shop.owed), shop.time
    for index in range(last):
        ahead[index].units, ahead[index].cycles = lots[index].units, lots[index].cycles
    for cycle in range(rules.lead_cycles + 1):
        if cycle:
            for index in range(first, last):
                ahead[index].cycles += 1
            served = min(float(due[cycle - 1].units), owed)
            ahead[last].units, ahead[last].cycles = due[cycle - 1].units - served, 0
            last, owed, time = last + 1, owed - served, 0.0
        while time < rules.cycle_time:
            while first < last and ahead[first].units == 0.0:
                first += 1
            end = rules.expiry_time if time < rules.expiry_time < math.inf else rules.cycle_time
            if rules.decay.rate > 0.0:
                end = min(end, time + rules.cycle_time / DECAY_STEPS)
            start = (shop.cycle + cycle) * rules.cycle_time
            rate, end = steady_until(rules, pattern, start, time, end)
            middle, wanted = 0.5 * (time + end), rate * (end - time)
            _age(rules, ahead[first:last], time, middle)
            short = _take(rules, ahead[first:last], wanted)
            if short > 0.0:
                wait = rules.cycle_time - end + 0.5 * short / rate
                owed += short * waiting.staying(rules.waiting, wait)[0]
            _age(rules, ahead[first:last], middle, end)
            has_expired = first < last and ahead[first].cycles >= rules.expiry_cycles
            if end == rules.expiry_time and has_expired:
                ahead[first].units = 0.0
            time = end
    for index in range(first, last):
        owed -= ahead[index].units
    return -owed


def _age(rules: Rules, lots: Records, time: float, until: float) -> None:
    for lot in lots:
        aged = lot.cycles * rules.cycle_time - rules.decay.fresh_period
        if rules.decay.rate > 0.0 and aged + until > 0.0:
            before = decay.exposure(rules.decay, max(aged + time, 0.0))
            lot.units *= math.exp(min(0.0, before - decay.exposure(rules.decay, aged + until)))


def _take(rules: Rules, lots: Records, units: float) -> float:
    """Returns what the lots could not give."""
    for place in range(len(lots)):
        lot = lots[len(lots) - 1 - place if rules.freshest_first else place]
        taken = min(units, lot.units)
        lot.units, units = lot.units - taken, units - taken
    return units
