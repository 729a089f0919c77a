import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.estimation.estimator import COEFFICIENTS

COLUMNS = {"price": "price", "quantity": "sold"}


def simulate(rng, rows=150, curvature=3.0, endogenous=False):
    shock, cost, promo = rng.normal(size=rows), rng.uniform(-2, 2, rows), rng.integers(0, 2, rows)
    price = 5 + cost + (0.3 * shock if endogenous else 0)
    green = rng.integers(0, 4, rows)
    sold = 520 - 25 * price - curvature * price**2 + 9 * green + 30 * (promo - promo.mean())
    noise = 12 * shock * (1 if endogenous else price / 5)
    return pd.DataFrame(
        {"price": price, "sold": sold + noise, "green": green, "promo": promo, "cost": cost}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("curvature", "instruments"), [(3.0, []), (3.0, ["cost"]), (0.0, [])])
def test_intervals_cover_at_about_95_percent(curvature, instruments):
    rng, truth, covered = np.random.default_rng(0), (520, 25, curvature, 9), []
    for _ in range(300):
        sales = simulate(rng, curvature=curvature, endogenous=bool(instruments))
        fit = gl.fit(sales, **COLUMNS, green="green", controls=["promo"], instruments=instruments)
        ends = [fit.intervals[name] for name in COEFFICIENTS]
        covered.append([low <= true <= high for true, (low, high) in zip(truth, ends, strict=True)])
    rates = np.mean(covered, axis=0)
    # On the boundary an interval can miss on one side only.
    assert ((rates > 0.92) & (rates < (0.98 if curvature else 0.995))).all(), rates


@pytest.mark.slow
def test_estimates_and_intervals_agree_with_statsmodels():
    import statsmodels.api as sm

    sales = simulate(np.random.default_rng(1), 400)
    fit = gl.fit(sales, **COLUMNS, green="green", controls=["promo"])
    p, promo = sales["price"], sales["promo"]
    design = np.column_stack([np.ones(400), -p, -(p**2), sales["green"], promo - promo.mean()])
    peer = sm.OLS(sales["sold"].to_numpy(), design).fit(cov_type="HC3", use_t=True)
    np.testing.assert_allclose([getattr(fit, name) for name in COEFFICIENTS], peer.params[:4])
    np.testing.assert_allclose(list(fit.intervals.values()), peer.conf_int()[:4])
    assert fit.r_squared == pytest.approx(peer.rsquared)
    assert fit.held_out_error["quadratic"] < fit.held_out_error["linear"]


def test_a_text_control_is_the_same_as_its_indicator():
    sales = simulate(np.random.default_rng(2))
    worded = sales.assign(promo=np.where(sales["promo"], "Flyer", "quiet"))
    slopes = [gl.fit(s, **COLUMNS, controls=["promo"]).price_slope for s in (sales, worded)]
    assert slopes[0] == pytest.approx(slopes[1])


def test_no_curve_is_invented():
    rng = np.random.default_rng(3)
    sales = simulate(rng)
    for change in (
        {"sold": rng.permutation(sales["sold"])},
        {"sold": sales["price"]},
        {"sold": 7},
        {"price": 5},
    ):
        with pytest.raises(gl.NoDemandCurveError):
            gl.fit(sales.assign(**change), **COLUMNS)


def test_two_prices_give_a_line():
    sales = pd.DataFrame({"price": [2, 3] * 6, "sold": [50, 30, 52, 28, 48, 32] * 2})
    fit = gl.fit(sales, **COLUMNS)
    assert (fit.form, fit.price_slope, fit.price_curvature) == ("linear", pytest.approx(20), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"price": "prise"}, "Did you mean 'price'"),
        ({"where": {"promo": 7}}, "no row has promo = '7'"),
        ({"controls": ["price"]}, "two roles"),
        ({"controls": ["promo"], "instruments": ["twin"]}, "instruments add nothing"),
        ({"quantity": "dirty"}, "row 4, column 'dirty': 'about 9' is not a number"),
    ],
)
def test_bad_input_is_named(arguments, message):
    sales = simulate(np.random.default_rng(4))
    sales = sales.assign(twin=sales["promo"], dirty=sales["sold"].astype(object))
    sales.loc[3, "dirty"] = "about 9"
    with pytest.raises(gl.InputError, match=message):
        gl.fit(sales, **COLUMNS | arguments)


def test_the_bootstrap_is_seeded_and_narrows_with_more_data(berries):
    widths = []
    for rows in (60, 6000):
        fit = gl.fit(simulate(np.random.default_rng(5), rows), **COLUMNS, green="green")
        item = fit.apply(berries.replace(max_price=6.9, green_levels=2))
        assert (item.limits.min_price, item.limits.max_price) == (
            fit.price_range[0],
            min(6.9, fit.price_range[1]),
        )
        spread = gl.bootstrap(fit, item, 150).set_index("quantity")
        pd.testing.assert_frame_equal(spread, gl.bootstrap(fit, item, 150).set_index("quantity"))
        assert spread["low"]["price"] < spread["recommended"]["price"] < spread["high"]["price"]
        widths.append((spread["high"] - spread["low"])[["price", "profit_rate", "forgone_profit"]])
    assert (widths[1] < widths[0] / 3).all()


def avocado(data_dir, region, kind):
    where = ["--where", f"region={region}", "--where", f"type={kind}"]
    return [
        "fit",
        data_dir / "avocado.csv",
        "--price",
        "avgprice",
        "--quantity",
        "totalvolume",
        *where,
    ]


def test_california_avocados_go_through_to_a_report(data_dir, cli, tmp_path):
    (tmp_path / "costs.toml").write_text("A = 4000\nc = 0.6\nh = 0.02\ns = 0.3\ntheta = 0.2\n")
    arguments = avocado(data_dir, "California", "conventional")
    fit = cli(*arguments, "--item", "costs.toml", "--out", "item.toml", "--json").json
    assert (fit["rows"], fit["price_curvature"], fit["price_range"]) == (169, 0, [0.67, 1.78])
    assert (round(fit["market_potential"], 2), round(fit["price_slope"], 2)) == (
        9_654_975.94,
        3_362_028.12,
    )
    assert round(fit["r_squared"], 3) == 0.441
    assert "-2,350,777" in " ".join(fit["notes"])
    result = cli("solve", "item.toml", "--report", "plan.html", "--json").json
    assert result["status"] == "optimal"
    assert result["plan"]["price"] == pytest.approx(fit["bootstrap"]["price"]["recommended"])
    assert "Recommendation" in (tmp_path / "plan.html").read_text()


def test_organic_avocados_have_no_curve(data_dir, cli):
    run = cli(*avocado(data_dir, "TotalUS", "organic"))
    assert run.code == 1 and "36,447" in run.err


@pytest.mark.parametrize(("instruments", "slope"), [([], 2381.65), (["wave2", "wave3"], 3212.64)])
def test_fulton_fish(data_dir, instruments, slope):
    fit = gl.fit(
        data_dir / "fulton_fish.csv",
        price="avgprc",
        quantity="totqty",
        controls=["mon", "tues", "wed", "thurs"],
        instruments=instruments,
        form="linear",
    )
    assert round(fit.price_slope, 2) == slope
