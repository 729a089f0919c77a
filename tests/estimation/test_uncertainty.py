import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import greenlot as gl

COLUMNS = {"price": "price", "quantity": "sold"}


def persistent(rng, rows, r):
    return lfilter([np.sqrt(1 - r * r)], [1, -r], rng.normal(size=rows + 50))[50:]


def related_sales(rng, form, rows=170, r=0.8):
    price, noise = 4 * np.exp(0.15 * persistent(rng, rows, r)), persistent(rng, rows, r)
    sold = (
        520 - 60 * price + 20 * noise if form == "linear" else 900 * price**-2 * np.exp(noise / 9)
    )
    return pd.DataFrame(
        {"day": pd.date_range("2025-01-01", periods=rows), "price": price, "sold": sold}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("form", "slope"), [("linear", 60), ("constant_elasticity", 2)])
def test_intervals_with_dates_cover_under_autocorrelation(form, slope):
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        fit = gl.fit(related_sales(rng, form), **COLUMNS, form=form, date="day")
        covered.append(fit.intervals["price_slope"][0] <= slope <= fit.intervals["price_slope"][1])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_dates_widen_the_bootstrap_and_the_held_out_error():
    sales, widths, errors = related_sales(np.random.default_rng(1), "linear", 700), [], []
    for date in (None, "day"):
        fit = gl.fit(sales, **COLUMNS, form="linear", date=date)
        item = fit.apply({"A": 8, "c": 1, "h": 0.02, "s": 1, "order_multiple": 12})
        spread = gl.bootstrap(fit, item, 100).set_index("quantity")
        widths.append((spread["high"] - spread["low"])["profit_rate"])
        errors.append(fit.held_out_error["linear"])
        assert spread["median"]["forgone_profit"] < 0.01 * spread["median"]["profit_rate"]
    assert widths[1] > 1.5 * widths[0] and errors[1] > errors[0]


@pytest.mark.parametrize("instruments", [[], ["cost"]])
def test_poisson_fits_recover_greenness_and_a_price_that_follows_demand(instruments):
    rng, truth, covered, means = np.random.default_rng(2), np.array([200, 0.5, 40]), [], []
    for _ in range(80):
        shock, cost, level = rng.normal(size=300), rng.normal(size=300), rng.integers(0, 4, 300)
        price = 5 + 0.6 * cost + (0.4 * shock if instruments else 0)
        mean = (200 + 40 * level) * np.exp(-0.5 * price + 0.2 * shock - 0.02)
        sales = pd.DataFrame({"price": price, "sold": rng.poisson(mean), "w": level, "cost": cost})
        fit = gl.fit(sales, **COLUMNS, green="w", instruments=instruments, form="exponential")
        means.append([getattr(fit, name) for name in fit.intervals])
        covered.append(
            [a <= t <= b for t, (a, b) in zip(truth, fit.intervals.values(), strict=True)]
        )
    np.testing.assert_allclose(np.median(means, axis=0), truth, rtol=0.06)
    assert np.mean(covered, axis=0).min() > 0.88


def test_uneven_noise_does_not_hide_a_useless_instrument():
    from greenlot.estimation.history import History
    from greenlot.estimation.instruments import FirstStage

    rng, classic, robust = np.random.default_rng(3), [], []
    for _ in range(200):
        storm = 1.0 * (np.arange(200) < 12)
        price = 5 + rng.normal(size=200) * (0.1 + storm)
        r = np.corrcoef(price, storm)[0, 1]
        classic.append(198 * r * r / (1 - r * r))
        history = History(
            price, price, None, {}, {"storm": storm}, None, np.zeros(len(price), dtype=bool)
        )
        robust.append(FirstStage(history).strength(price))
    assert np.mean(np.array(classic) > 10) > 0.3 and np.mean(np.array(robust) > 10) < 0.03


def test_a_binary_instrument_cannot_identify_the_curvature():
    rng = np.random.default_rng(4)
    storm, promo, shock = rng.integers(0, 2, 400), rng.integers(0, 2, 400), rng.normal(size=400)
    price = 4 + storm + 0.4 * shock
    sold = 500 - 40 * price + 30 * promo + 10 * shock
    sales = pd.DataFrame({"price": price, "sold": sold, "storm": storm, "promo": promo})
    settings = {"controls": ["promo"], "instruments": ["storm"]}
    fit = gl.fit(sales, **COLUMNS, **settings)
    assert fit.first_stage_f > 100 > 10 > fit.curvature_f
    assert "too weak to identify the curvature" in " ".join(fit.notes)
    assert gl.fit(sales, **COLUMNS, **settings, form="auto").form != "quadratic"


def test_california_avocados_by_poisson(data_dir):
    sales = pd.read_csv(data_dir / "avocado.csv").query(
        "region == 'California' and type == 'conventional'"
    )
    columns = {"price": "avgprice", "quantity": "totalvolume"}
    for form, alpha, beta in (
        ("exponential", 11_511_498, 0.607103),
        ("constant_elasticity", 6_223_882, 0.699742),
    ):
        fit = gl.fit(sales, **columns, form=form)
        assert (round(fit.market_potential), round(fit.price_slope, 6)) == (alpha, beta)
    dated = gl.fit(sales, **columns, form=form, date="date")
    errors = [round(f.standard_errors["price_slope"], 3) for f in (fit, dated)]
    assert (errors, dated.lags) == ([0.070, 0.102], 13)
