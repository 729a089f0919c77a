"""The shop, cycle by cycle. This is plain scalar code, which Numba compiles.

A cycle runs from one delivery to the next, and times count from its start. Goods are charged when
they leave the stock, at the price of their own delivery.
"""

import math

from numpy.random import Generator

from greenlot.arrays import Array
from greenlot.models.curves import decay, waiting
from greenlot.simulation.ordering import place_order, steady_until
from greenlot.simulation.state import Lot, Records, Rules, Shop, Streams, Tally

GROUPS = 200  # of customers in a cycle, where they are too many to follow one by one


def run_cycles(
    rules: Rules,
    streams: Streams,
    pattern: Array,
    levels: Array,
    tiers: Records,
    shops: Records,
    lots: Records,
    due: Records,
    ahead: Records,
    tallies: Records,
    trace: Array,
) -> None:
    """One cycle for each tally. `trace` takes times and net stocks for as long as it has room."""
    shop = shops[0]
    for tally in tallies:
        _receive(rules, streams, shop, lots, due, tally)
        start, has_ordered, has_expired = shop.cycle * rules.cycle_time, False, False
        shop.time = 0.0
        while shop.time < rules.cycle_time and not shop.is_overfull:
            _record(rules, shop, trace)
            end = rules.cycle_time if has_ordered else rules.review_time
            end = end if has_expired else min(end, rules.expiry_time)
            rate, end = steady_until(rules, pattern, start, shop.time, end)
            tally.expected += rate * (end - shop.time)
            delivery = _next_delivery(rules, due, has_ordered)
            if rules.grouped:
                _trade_in_groups(rules, streams, shop, lots, tally, rate, end, delivery, trace)
            else:
                _trade(rules, streams, shop, lots, tally, rate, end, delivery, trace)
            _record(rules, shop, trace)
            if end == rules.expiry_time:
                has_expired = True
                if shop.lots and lots[0].cycles >= rules.expiry_cycles:
                    _waste(shop, lots[0], lots[0].units, tally)
            if end == rules.review_time and not has_ordered:
                has_ordered = True
                place_order(rules, pattern, levels, tiers, shop, lots, due, ahead)
        shop.cycle += 1


def _next_delivery(rules: Rules, due: Records, has_ordered: bool) -> float:
    """When goods next come. An order that is not yet placed is taken to bring some."""
    cycles = 0
    while cycles < rules.lead_cycles + has_ordered and due[cycles].units == 0:
        cycles += 1
    return (cycles + 1) * rules.cycle_time


def _receive(
    rules: Rules, streams: Streams, shop: Shop, lots: Records, due: Records, tally: Tally
) -> None:
    units, unit_cost, kept = due[0].units, due[0].unit_cost, 0
    for index in range(rules.lead_cycles):
        due[index] = due[index + 1]
    due[rules.lead_cycles].units = 0
    for index in range(shop.lots):
        if lots[index].units:
            lots[kept] = lots[index]
            lots[kept].cycles += 1
            lots[kept].death -= rules.cycle_time
            kept += 1
    served = min(units, shop.owed)
    shop.lots, shop.owed, shop.on_hand = kept, shop.owed - served, shop.on_hand + units - served
    tally.received, tally.orders, tally.paid = units, units > 0, units * unit_cost
    tally.sold, tally.goods_cost, tally.peak = served, served * unit_cost, shop.on_hand
    if units > served and kept == len(lots):
        shop.is_overfull = 1
    elif units > served:
        lot, shop.lots = lots[kept], kept + 1
        lot.units, lot.cycles, lot.unit_cost, lot.exposure = units - served, 0, unit_cost, 0.0
        lot.death = math.inf
        if not rules.grouped:
            _draw_death(rules, streams.spoilage, lot)
    _find_next_death(shop, lots)


def _trade(
    rules: Rules,
    streams: Streams,
    shop: Shop,
    lots: Records,
    tally: Tally,
    rate: float,
    end: float,
    delivery: float,
    trace: Array,
) -> None:
    """Each customer and each spoiled unit in turn. A basket's size is geometric."""
    basket = 0.5 * (1.0 + rules.dispersion)
    gap = basket / rate if rate > 0.0 else math.inf
    demand, patience, spoilage = streams
    arrival = shop.time + shop.clock * gap
    while min(arrival, shop.next_death) < end:
        if shop.next_death < arrival:
            _pass_time(shop, tally, shop.next_death)
            _spoil_one(rules, spoilage, shop, lots, tally)
        else:
            _pass_time(shop, tally, arrival)
            units = demand.geometric(1.0 / basket) if basket > 1.0 else 1
            short = _sell(rules, shop, lots, tally, units)
            if short:
                _disappoint(rules, patience, shop, tally, short, delivery)
            arrival += demand.standard_exponential() * gap
        if shop.traced < len(trace):
            _record(rules, shop, trace)
    if rate > 0.0:
        shop.clock = (arrival - end) / gap + 1e-300
    _pass_time(shop, tally, end)


def _trade_in_groups(
    rules: Rules,
    streams: Streams,
    shop: Shop,
    lots: Records,
    tally: Tally,
    rate: float,
    end: float,
    delivery: float,
    trace: Array,
) -> None:
    """The customers of each short slot come together at its middle."""
    start, basket = shop.time, 0.5 * (1.0 + rules.dispersion)
    slots = math.ceil(GROUPS * (end - start) / rules.cycle_time)
    for slot in range(slots):
        width = (end - start) / slots
        _spoil_until(rules, streams.spoilage, shop, lots, tally, start + (slot + 0.5) * width)
        units = streams.demand.poisson(rate * width / basket)
        if units and basket > 1.0:  # the sum of that many baskets
            units += streams.demand.negative_binomial(units, 1.0 / basket)
        short = _sell(rules, shop, lots, tally, units)
        if short:
            _disappoint(rules, streams.patience, shop, tally, short, delivery)
        _record(rules, shop, trace)
    _spoil_until(rules, streams.spoilage, shop, lots, tally, end)


def _pass_time(shop: Shop, tally: Tally, until: float) -> None:
    tally.held += shop.on_hand * (until - shop.time)
    tally.waited += shop.owed * (until - shop.time)
    shop.time = until


def _sell(rules: Rules, shop: Shop, lots: Records, tally: Tally, units: int) -> int:
    """Returns how many units the stock could not give."""
    left = sold = min(units, shop.on_hand)
    index, step = (shop.lots - 1, -1) if rules.freshest_first else (0, 1)
    while left:
        lot = lots[index]
        taken = min(left, lot.units)
        lot.units -= taken
        tally.goods_cost += taken * lot.unit_cost
        left, index = left - taken, index + step
    shop.on_hand -= sold
    tally.demanded += units
    tally.sold_at_once += sold
    tally.sold += sold
    return units - sold


def _disappoint(
    rules: Rules, patience: Generator, shop: Shop, tally: Tally, units: int, delivery: float
) -> None:
    share = waiting.staying(rules.waiting, delivery - shop.time)[0]
    staying = int(patience.random() < share) if units == 1 else patience.binomial(units, share)
    shop.owed += staying
    tally.lost += units - staying


def _waste(shop: Shop, lot: Lot, units: int, tally: Tally) -> None:
    lot.units -= units
    shop.on_hand -= units
    tally.wasted += units
    tally.goods_cost += units * lot.unit_cost


def _draw_death(rules: Rules, spoilage: Generator, lot: Lot) -> None:
    """Each unit spoils when Λ reaches a standard exponential. This is the least of those left."""
    lot.watched, lot.death = lot.units, math.inf
    if lot.units and rules.decay.rate > 0.0:
        lot.exposure += spoilage.standard_exponential() / lot.units
        age = rules.decay.fresh_period + decay.age_at(rules.decay, lot.exposure)
        lot.death = age - lot.cycles * rules.cycle_time


def _find_next_death(shop: Shop, lots: Records) -> None:
    shop.next_death = math.inf
    for index in range(shop.lots):
        shop.next_death = min(shop.next_death, lots[index].death)


def _spoil_one(rules: Rules, spoilage: Generator, shop: Shop, lots: Records, tally: Tally) -> None:
    for index in range(shop.lots):
        lot = lots[index]
        if lot.death == shop.next_death:
            if spoilage.random() * lot.watched < lot.units:  # or that unit has since been sold
                _waste(shop, lot, 1, tally)
            _draw_death(rules, spoilage, lot)
    _find_next_death(shop, lots)


def _spoil_until(
    rules: Rules, spoilage: Generator, shop: Shop, lots: Records, tally: Tally, until: float
) -> None:
    """What spoils on the way is counted as held for half of it."""
    _pass_time(shop, tally, 0.5 * (shop.time + until))
    for index in range(shop.lots):
        lot = lots[index]
        aged = until + lot.cycles * rules.cycle_time - rules.decay.fresh_period
        if lot.units and aged > 0.0:
            before, lot.exposure = lot.exposure, decay.exposure(rules.decay, aged)
            chance = max(-math.expm1(before - lot.exposure), 0.0)
            _waste(shop, lot, spoilage.binomial(lot.units, chance), tally)
    _pass_time(shop, tally, until)


def _record(rules: Rules, shop: Shop, trace: Array) -> None:
    if shop.traced < len(trace):
        trace[shop.traced, 0] = shop.cycle * rules.cycle_time + shop.time
        trace[shop.traced, 1] = shop.on_hand - shop.owed
        shop.traced += 1
