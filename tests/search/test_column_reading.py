"""How the default models read cells: against values worked by hand, and pandas' own parsers."""

import datetime
import decimal
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import config_context

from sknature import WhaleSearchCV, default_models, describe_columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = 60
RNG = np.random.default_rng(0)
Y = RNG.normal(size=ROWS)
AMOUNTS = np.round(RNG.choice([-1, 1], ROWS) * np.exp(RNG.uniform(0, 15, ROWS)), 2)
MOMENTS = pd.Series(
    pd.Timestamp("1995-01-01") + pd.to_timedelta(RNG.integers(0, 30 * 525_600, ROWS), "min")
)
DAYS = MOMENTS.dt.floor("D")
CODES = np.tile(["1", "2", "3", "X"], ROWS // 4)


def table(cells):
    return pd.DataFrame({"it": cells})


def csv(X):
    return pd.read_csv(io.StringIO(X.to_csv(index=False)), skip_blank_lines=False)


def encoder(X, **settings):
    """Return the booster's fitted encoder, which passes numbers on as they were read."""
    return default_models(X, Y, **settings)[0][:-1].fit(X, Y)


def read(cells, **settings):
    return encoder(table(cells), **settings).transform(table(cells))[:, 0]


def since_1970(moments):
    return ((moments - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


SPELT_AMOUNTS = {
    "plain": "{:.2f}".format,
    "padded": " {:+.2f} ".format,
    "exponent": "{:.12E}".format,
    "dollars": "${:,.2f}".format,
    "accounting": lambda a: f"(${-a:,.2f})" if a < 0 else f"${a:,.2f}",
    "euros": lambda a: european(f"{a:,.2f}\u00a0€"),
    "french": lambda a: european(f"{a:,.2f}").replace(".", "\u202f").replace("-", "\u2212"),
    "swiss": lambda a: f"CHF {a:,.2f}".replace(",", "’"),
    "minus last": lambda a: f"{abs(a):,.2f}{'-' * bool(a < 0)}",
    "decimals": lambda a: decimal.Decimal(f"{a:.2f}"),
    "percent": lambda a: f"{100 * a:.0f} %",
    "unit": "{:.2f} m²".format,
    "direction mark": "\u200e{:.2f}".format,
    "arabic": lambda a: f"{a:,.2f}".translate(str.maketrans("0123456789.,", "٠١٢٣٤٥٦٧٨٩٫٬")),
    "rate": "${:.2f} / month".format,
}


@pytest.mark.parametrize("spelling", SPELT_AMOUNTS)
def test_amounts_are_read_as_written(spelling):
    cells = [*map(SPELT_AMOUNTS[spelling], AMOUNTS[:-4]), "?", "#DIV/0!", " - ", pd.NA]
    np.testing.assert_allclose(read(cells), [*AMOUNTS[:-4], *[np.nan] * 4])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["₹12,34,567", "₹950", "₹1,200"], [1234567, 950, 1200]),
        (["1,200", "950", "13,000"], [1200, 950, 13000]),
        (["1.200", "950", "1.300.000"], [1200, 950, 1300000]),
        (["1 year", "2 years", "0.5 years"], [1, 2, 0.5]),
        (["$ -", "$ 5.00", "$ (2.00)"], [0, 5, -2]),
        (["P0DT1H0M30S", "PT0.5S", "P-1DT23H0M0S"], [3630, 0.5, -3600]),
        (["1 day, 0:00:05", "2 days, 1:00:00", "0:01:00"], [86405, 176400, 60]),
        (["Yes", "no", "TRUE"], [1, 0, 1]),
        (["0 days 00:00:00.250", "1 days 01:00:00", "-1 days +23:00:00"], [0.25, 90000, -3600]),
        (["12:05 AM", "12:05 PM", datetime.time(8, 30)], [300, 43500, 30600]),
        (pd.to_timedelta([1, 2, 500], "ms").tolist(), [0.001, 0.002, 0.5]),
    ],
)
def test_other_numbers_are_read_as_written(cells, values):
    np.testing.assert_allclose(read(cells * 20)[:3], values)


TIME_FORMATS = [
    *("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%d.%m.%Y %H.%M"),
    "%d-%b-%y %I.%M.%S.%f %p",
    *("%Y%m%dT%H%M%S", "%d%b%Y:%H:%M:%S"),
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%m/%d/%Y %I:%M %p"),
    *("%d.%m.%Y %H:%M", "%a, %d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%B %d, %Y at %I:%M%p"),
]
DAY_FORMATS = [
    "%Y%m%d",
    "%d %m %Y",
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m-%d-%y",
    "%d-%b-%y",
    "%A, %d %B %Y",
    "%Y年%m月%d日",
]


@pytest.mark.parametrize("spelling", TIME_FORMATS + DAY_FORMATS)
def test_dates_are_read_as_written(spelling):
    moments = MOMENTS if spelling in TIME_FORMATS else DAYS
    cells = [*moments[:-3].dt.strftime(spelling), "0000-00-00", "9999-12-31", "n/a"]
    expected = [*since_1970(moments[:-3]), *[np.nan] * 3]
    np.testing.assert_allclose(read(cells), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("frequency", ["D", "W", "M", "Q"])
def test_a_period_is_read_as_its_start(frequency):
    periods = MOMENTS.dt.to_period(frequency)
    np.testing.assert_array_equal(read(periods), since_1970(periods.dt.start_time))


def test_dates_in_other_languages_and_iso_weeks():
    cells = ["3. März 2021", "14 de agosto de 2019", "1 déc. 2020", "2021-W01"]
    expected = pd.to_datetime(["2021-03-03", "2019-08-14", "2020-12-01", "2021-01-04"])
    np.testing.assert_array_equal(read(cells * 15)[:4], since_1970(expected))


def test_a_date_has_its_place_in_the_local_calendar():
    local = MOMENTS.dt.tz_localize("UTC").dt.tz_convert("America/New_York")
    hours = local.dt.hour + local.dt.minute / 60
    for form in (local, local.astype(str)):
        _, hour, *places = encoder(table(form)).transform(table(form)).T
        np.testing.assert_allclose(hour, hours)
        expected = [local.dt.day_of_week, local.dt.day_of_year - 1, local.dt.day - 1]
        np.testing.assert_array_equal(np.floor(places), expected)
    model = encoder(table(local))
    for form in (local.dt.tz_convert("Asia/Kolkata"), local.dt.tz_convert("UTC").astype(str)):
        np.testing.assert_allclose(model.transform(table(form))[:, 1], hours)
    with pytest.warns(UserWarning, match="'it'.*another time zone"):
        encoder(table(local.astype(str))).transform(table(local.dt.tz_convert("UTC")))


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Australia/Adelaide", "America/Chicago"])
def test_a_zone_is_known_by_its_name(zone):
    around_change = pd.date_range("2021-03-14 06:00", periods=ROWS, freq="7min", tz="UTC")
    for utc in (MOMENTS.dt.tz_localize("UTC"), pd.Series(around_change)):
        local = utc.dt.tz_convert("America/Chicago")
        named = utc.dt.tz_convert(zone).dt.strftime("%Y-%m-%d %I:%M %p %Z")
        days = encoder(table(local)).transform(table(named))[:, 0]
        np.testing.assert_allclose(days, since_1970(local.dt.tz_localize(None)), rtol=0, atol=1e-9)


def test_an_offset_may_have_one_digit():
    model = encoder(table(MOMENTS.dt.tz_localize("UTC")))
    assert model.transform(table(["2021-01-05 10:00 GMT+2"]))[0, 1] == pytest.approx(8)


def test_two_digit_years_fall_in_the_century_of_the_old_dates_or_get_a_note():
    births = DAYS - pd.DateOffset(years=50)
    short = table(births.dt.strftime("%d-%b-%y"))
    np.testing.assert_array_equal(encoder(table(births)).transform(short)[:, 0], since_1970(births))
    assert "after 2000" in describe_columns(short)[0]["note"]
    recent = pd.Series(pd.date_range("2021-01-01", periods=ROWS, freq="17D"))
    assert "year last" in describe_columns(table(recent.dt.strftime("%y-%m-%d")))[0]["note"]
    assert not describe_columns(table(recent.dt.strftime("%d-%m-%y")))[0]["note"]


def test_many_categories_work_under_metadata_routing():
    X = table([f"shop {row % 20}" for row in range(ROWS)])
    model = default_models(X, Y)[-1]
    expected = model.fit(X, Y).predict(X)
    with config_context(enable_metadata_routing=True):
        np.testing.assert_array_equal(model.fit(X, Y).predict(X), expected)


def test_a_category_survives_float32():
    doses = np.tile([0.1, 0.2, 0.3], ROWS // 3)
    model = encoder(table(doses), kinds={"it": "category"})
    assert model.transform(table(doses[:3].astype("float32")))[:, 0].tolist() == [0, 1, 2]


def test_a_search_warns_of_columns_that_its_models_were_not_made_for():
    X = pd.DataFrame({"amount": AMOUNTS, "code": CODES})
    models = default_models(X, Y, kinds={"code": "drop"})[:1]
    search = WhaleSearchCV(models, n_iter=1, cv=2)
    search.fit(X.assign(constant=1), Y).predict(X[["amount"]])
    search.fit(X[["amount"]], Y)
    with pytest.warns(UserWarning, match="ignore 'day', since"):
        search.fit(X.assign(day=DAYS), Y)


@pytest.mark.parametrize(
    "y", [(Y > 0).astype(object), Y.astype(object), pd.cut(Y, 2), DAYS, MOMENTS - DAYS]
)
def test_the_remedy_for_a_target_of_another_type_works(y):
    with pytest.raises(ValueError, match="metrics do not take") as error:
        default_models(table(AMOUNTS), y)
    converted = eval(re.search(r"use (y\S*\))", str(error.value))[1], {"y": pd.Series(y)})
    task = "regression" if "task=" in str(error.value) else None
    assert default_models(table(AMOUNTS), converted, task=task)


def test_ambiguous_dates_get_a_warning_unless_another_column_or_kinds_settles_them():
    early = DAYS - pd.to_timedelta((DAYS.dt.day - 1) // 12 * 12, "D")
    X = table(early.dt.strftime("%d/%m/%Y"))
    with pytest.warns(UserWarning, match="'it' has ambiguous.*'day-first date'"):
        encoder(X)
    with_hint = X.assign(other=DAYS.dt.strftime("%d/%m/%Y"))
    for model in (encoder(X, kinds={"it": "day-first date"}), encoder(with_hint)):
        np.testing.assert_array_equal(model.transform(with_hint)[:, 0], since_1970(early))


def test_an_ambiguous_comma_gets_a_warning_unless_kinds_settles_it():
    cells = [f"{whole},250" for whole in range(1, ROWS + 1)]
    with pytest.warns(UserWarning, match="'it'.*'decimal-comma number'"):
        assert read(cells)[0] == 1250
    assert read(cells, kinds={"it": "decimal-comma number"})[0] == 1.25


@pytest.mark.parametrize(
    ("fitted_on", "new"),
    [
        (AMOUNTS, "about 5"),
        (AMOUNTS, np.inf),
        (AMOUNTS, "12%"),
        (AMOUNTS, "1,234"),
        (AMOUNTS.round(), 1.234),
        ([f"{a:.1f}%" for a in AMOUNTS], 12.0),
        ([f"${a:.2f}" for a in AMOUNTS], "€5.00"),
        ([f"{a:.2f} kg" for a in AMOUNTS], "500 g"),
        (Y > 0, "maybe"),
        (pd.to_timedelta(np.arange(ROWS), "s"), 5),
        (DAYS, "2021-02-30"),
        (DAYS, 44197),
        (DAYS, 2022),
        (DAYS, "01/02/2021"),
        (DAYS.dt.strftime("%d/%m/%Y"), "12/31/2021"),
        (DAYS, "22-03-02"),
        ([f"{a:.2f} MW" for a in AMOUNTS], "5 mW"),
        (MOMENTS.dt.tz_localize("Asia/Tokyo"), "2021-01-05 10:00 CST"),
        (MOMENTS.dt.strftime("%Y-%m-%d %H:%M IST"), "2021-01-05 10:00 BST"),
        (MOMENTS.dt.strftime("%Y-%m-%d %H:%M EST"), "2021-01-05 10:00 PST"),
        (CODES, "Y"),
        (["1.1", "1.10", "b"] * 20, 1.1),
    ],
)
def test_a_new_cell_that_may_be_misread_gets_a_warning_that_names_its_column(fitted_on, new):
    with pytest.warns(UserWarning, match=f"column 'it'.*{re.escape(str(new))}"):
        encoder(table(fitted_on)).transform(table([new]))


def test_new_categories_get_a_warning_only_if_there_are_more_than_expected():
    model = encoder(table([*CODES[:-3], "a", "b", "c"]))
    model.transform(table([*CODES[:-3], "d", "e", "f"]))
    with pytest.warns(UserWarning, match="'it'.*new categories"):
        model.transform(table([f"plan {code}" for code in CODES]))


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["02134", "10001", "94110"], "category"),
        (pd.Categorical([1, 2, 3]), "category"),
        (pd.Categorical(["$1", "$2", "$3"]), "number"),
        (pd.cut([1, 5, 9], [0, 2, 6, 10]), "category"),
        (["f", "n", "f"], "category"),
        (["no", "1", "2"], "category"),
        (["1.2.3", "1.2.10", "2.0.1"], "category"),
        (["192.168.101.102", "10.200.100.101", "172.116.254.100"], "category"),
        (["+4915112345678", "+14155550123", "+442071838750"], "category"),
        (["CAD-101", "CAD-102", "CAD-205"], "category"),
        ([10**18 + 1, 10**18 + 2, 10**18 + 3], "category"),
        ([10**18, 2 * 10**18, 3 * 10**18], "number"),
        (["12A", "12B", "14A"], "category"),
        (["2019-20", "2020-21", "2011-12"], "date"),
        ([1, "2", 3.5], "number"),
        (["y", "n", None], "flag"),
        ([7, 7, 7], "drop"),
        ([None, None, None], "drop"),
    ],
)
def test_the_kind_of_a_column(cells, kind):
    X = table(cells).iloc[np.arange(ROWS) % 3]
    assert describe_columns(X)[0]["kind"] == kind


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["Red", " red", "BLUE", "blue"], 2),
        (["é", "e\u0301", "x", "x"], 2),
        ([2, "2", "2.0", "x"], 2),
        (["mW", "MW", "kW", "kW"], 3),
        (["1.1", "1.10", "x", "x"], 3),
        (["NA", "DE", "FR", None], 3),
    ],
)
def test_spellings_are_one_category_unless_they_could_be_different_codes(cells, levels):
    warnings.filterwarnings("ignore", "(?s).*keep_default_na")
    assert len(set(read(cells * 15)[:4]) & {0, 1, 2, 3}) == levels


@pytest.mark.parametrize(
    "phrases",
    [
        ("配送が遅いです", "とても良い商品"),
        ("सेवा बुरी थी", "सेवा अच्छी थी"),
        ("очень плохо", "очень хорошо"),
    ],
)
def test_text_in_any_script_is_split_into_words(phrases):
    X = table([f"{phrases[int(y > 0)]} {row}" for row, y in enumerate(Y)])
    linear = default_models(X, Y > 0)[1].fit(X[:40], Y[:40] > 0)
    assert linear.score(X[40:], Y[40:] > 0) == 1


@pytest.mark.parametrize(
    "cells", [DAYS.dt.strftime("day %j of %Y"), [f"{n}{'kM'[n % 2]}" for n in range(ROWS)]]
)
def test_numbers_or_dates_that_stay_categories_get_a_note(cells):
    (row,) = describe_columns(table([*cells] * 3))
    assert row["kind"] == "category" and re.search("dates|numbers", row["note"])


def test_serial_dates_get_a_note():
    serials = 25_569 + since_1970(DAYS)
    dates, amounts = describe_columns(pd.DataFrame({"order_date": serials, "updates": serials}))
    assert "serial dates" in dates["note"] and not amounts["note"]


def test_one_cell_among_many_rows_is_found():
    X = table(np.arange(50_000.0).astype(object))
    X.loc[33_333, "it"] = "see note"
    (row,) = describe_columns(X)
    assert (row["kind"], row["unreadable"], row["examples"]) == ("number", 1, ["see note"])


def test_the_description_prints_and_keeps_text_as_text():
    X = pd.DataFrame({"<b>\x1b": ["$1", "?", "$3", "$4"], "zip": [1, 2, 1, 2]})
    described = describe_columns(X, kinds={"zip": "category"})
    assert pd.DataFrame(described)[["kind", "gaps"]].values.tolist() == [
        ["number", 1],
        ["category", 0],
    ]
    assert "zip" in str(described) and "\x1b" not in str(described)
    assert "&lt;b&gt;" in described._repr_html_()


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ({"ti": "number"}, "Did you mean 'it'"),
        ({"it": "categorical"}, "Did you mean 'category'"),
        ({"it": "date"}, "'it' is a date, but it holds only"),
        (["it"], "must be a dict"),
    ],
)
def test_wrong_kinds_are_refused(kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        default_models(table(CODES), Y, kinds=kinds)


def test_kinds_overrides_by_name_or_position():
    new_years = DAYS.dt.to_period("Y").dt.start_time
    np.testing.assert_array_equal(read(DAYS.dt.year, kinds={"it": "date"}), since_1970(new_years))
    X = np.array([[[1], code, y] for code, y in zip(CODES, Y)], dtype=object)
    with pytest.warns(UserWarning, match="'x1' has 15 of 60 cells"):
        model = encoder(X, kinds={0: "drop", 1: "number"})
    np.testing.assert_array_equal(model.transform(X)[:4, 0], [1, 2, 3, np.nan])


# The two promises for a table.

FACTS = {"amount": AMOUNTS, "day": DAYS, "code": CODES, "paid": Y > 0}
FORMS = {
    "amount": [
        np.asarray,
        lambda cells: pd.array(cells, dtype="Float64"),
        *(
            lambda cells, spell=SPELT_AMOUNTS[name]: [spell(cell) for cell in cells]
            for name in ("padded", "dollars", "accounting", "decimals")
        ),
    ],
    "day": [
        lambda cells: cells.astype("datetime64[s]"),
        lambda cells: cells.astype("datetime64[ns]"),
        lambda cells: cells.dt.date,
        lambda cells: cells.dt.to_period("D"),
        *(
            lambda cells, spelling=spelling: cells.dt.strftime(spelling)
            for spelling in ("%Y-%m-%dT%H:%M:%S", "%d.%m.%Y", "%b %d, %Y")
        ),
    ],
    "code": [
        np.asarray,
        pd.Categorical,
        lambda cells: [cell if cell == "X" else float(cell) for cell in cells],
        lambda cells: [f" {cell.lower()}" for cell in cells],
    ],
    "paid": [
        np.asarray,
        lambda cells: cells.astype(int),
        lambda cells: np.where(cells, "yes", "no"),
    ],
}


def as_polars(X):
    try:
        import polars
    except ImportError:
        return X
    return polars.read_csv(io.StringIO(X.to_csv(index=False)), try_parse_dates=True)


tables = st.fixed_dictionaries({name: st.sampled_from(forms) for name, forms in FORMS.items()}).map(
    lambda forms: pd.DataFrame({name: form(FACTS[name]) for name, form in forms.items()})
)
libraries = st.sampled_from([pd.DataFrame.copy, csv, as_polars])


@pytest.fixture(scope="module")
def predictions():
    X = pd.DataFrame(FACTS)
    return default_models(X, Y)[1].fit(X, Y).predict(X)


@settings(max_examples=25)
@given(
    old=tables,
    new=tables,
    libraries=st.tuples(libraries, libraries),
    orders=st.tuples(*[st.permutations(list(FACTS))] * 2),
    shuffled=st.permutations(range(ROWS)),
    batch=st.lists(st.integers(0, ROWS - 1), min_size=1, max_size=8),
)
def test_the_same_facts_give_the_same_predictions(
    predictions, old, new, libraries, orders, shuffled, batch
):
    old, new = libraries[0](old.iloc[shuffled][orders[0]]), libraries[1](new.iloc[batch][orders[1]])
    model = default_models(old, Y[shuffled])[1].fit(old, Y[shuffled])
    np.testing.assert_allclose(model.predict(new), predictions[batch], atol=1e-6)


@pytest.mark.parametrize(("factor", "origin"), [(1e-12, 0), (1e40, 0), (1, 1e9)])
def test_another_unit_gives_the_same_predictions(factor, origin):
    X = pd.DataFrame({"size": Y.round(2) * 100, "two": 1.0 * (AMOUNTS > 0)})
    other = X * factor + origin
    for first, second in list(zip(default_models(X, Y), default_models(other, Y)))[1:]:
        change = first.fit(X, Y).predict(X) - second.fit(other, Y).predict(other)
        assert np.abs(change).max() < 1e-3, first.steps[-1][0]


@settings(max_examples=50)
@given(
    cells=st.sampled_from([AMOUNTS.tolist(), DAYS.astype(str).tolist(), CODES.tolist()]),
    odd=st.one_of(
        st.text("0123456789-+.,:/()%$ eT", min_size=1, max_size=12), st.text(min_size=1)
    ).filter(lambda text: re.search(r"\d|\w{14}", text)),  # which no placeholder has
    is_at_fit=st.booleans(),
)
def test_nothing_becomes_a_gap_in_silence(cells, odd, is_at_fit):
    X = table([odd, *cells[1:]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = encoder(X if is_at_fit else table(cells)).transform(X)[0, 0]
    assert not np.isnan(value) or any("'it'" in str(each.message) for each in caught)


PHRASES = [f"parcel number {row} came late" for row in range(ROWS)]


@pytest.mark.parametrize("cells", [AMOUNTS, AMOUNTS > 0, DAYS, CODES, PHRASES])
@pytest.mark.parametrize("gap", [np.nan, "N/A"])
def test_a_column_of_more_gaps_than_the_old_rows_had_gets_a_warning(cells, gap):
    with pytest.warns(UserWarning, match="In column 'it', all cells are gaps"):
        encoder(table(cells)).transform(table([gap]))
    with_two_gaps = encoder(table([None, None, *cells[2:]]))
    with_two_gaps.transform(table([gap] * 2))
    with_two_gaps.transform(table([gap, gap, gap, cells[5]]))
    with pytest.warns(UserWarning, match="the old rows had only 2"):
        with_two_gaps.transform(table([gap] * 3))


@pytest.mark.parametrize(
    ("old", "new"), [([True, None], False), (["yes", ""], "no"), ([0, 1], -1), ([5, None], 3)]
)
def test_a_new_value_of_a_flag_gets_a_warning(old, new):
    fitted = encoder(table(old * (ROWS // 2)))
    fitted.transform(table(old))
    with pytest.warns(UserWarning, match="In column 'it'.* are new to the model"):
        fitted.transform(table([new]))


def test_long_codes_that_became_floats_get_a_warning():
    X = table([None, *(str(10**17 + row % 3) for row in range(1, ROWS))])
    with pytest.warns(UserWarning, match="In column 'it'.* have lost digits"):
        encoder(X, kinds={"it": "category"}).transform(table(X["it"].astype(float)))


def test_sodium_is_a_category_but_no_number():
    assert describe_columns(table(["Na", "K", "NA", "K"]))[0]["gaps"] == 1
    assert describe_columns(table(["Na", "1.5", "2.5"]))[0]["kind"] == "number"


@pytest.mark.parametrize("spelling", ["%m.%Y", "%Y.%m"])
def test_months_with_a_dot_are_dates_as_text_and_as_floats(spelling):
    months = pd.Series(pd.date_range("1998-01-01", periods=ROWS, freq="MS"))
    texts = table(months.dt.strftime(spelling))
    for old in (texts, csv(texts)):
        for new in (texts, csv(texts), table(months)):
            np.testing.assert_array_equal(encoder(old).transform(new)[:, 0], since_1970(months))


@pytest.mark.parametrize(
    "cells", [[1.2023, 1.1999, 1.2011], [1.2, 2.2, 3.2], [2020.1, 2021.1, 2022.1]]
)
def test_other_fractions_are_not_months(cells):
    assert describe_columns(table(cells))[0]["kind"] == "number"


@pytest.mark.parametrize("spelling", ["{0}-{2:02}", "{0}/{2:02}", "{0}–{1}"])
def test_a_season_is_read_as_its_first_year(spelling):
    years = np.resize(np.arange(2005, 2012), ROWS), np.array([1999, 2012])
    old, new = ([spelling.format(y, y + 1, (y + 1) % 100) for y in each] for each in years)
    expected = since_1970(pd.Series(pd.to_datetime(["1999", "2012"])))
    np.testing.assert_array_equal(encoder(table(old)).transform(table(new))[:, 0], expected)


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (["1.1", "1.9", "1.10"], "may hold versions"),
        (["8-8-1259", "5-13-2480", "1-2-2001"], "outside the years"),
        (["None", "Mild", None, "Mild"], "keep_default_na=False"),
    ],
)
def test_a_column_that_may_mean_something_else_gets_a_note(cells, note):
    assert note in describe_columns(table(cells))[0]["note"]


def test_a_spreadsheets_padded_codes_are_categories():
    assert describe_columns(table(['="007"', '="120"'] * 2))[0]["kind"] == "category"


@pytest.mark.parametrize("labels", [["Y", "Yes", "No"], ["1", "1.0", "other"]])
def test_two_spellings_of_a_class_get_a_warning(labels):
    with pytest.warns(UserWarning, match="as different classes"):
        default_models(table(AMOUNTS), labels * (ROWS // 3))


def test_a_target_that_was_sorted_alone_gets_a_warning():
    X, y = table(AMOUNTS), pd.Series(Y).sort_values()
    with pytest.warns(UserWarning, match="matched by position"):
        default_models(X, y)
    default_models(X, y.loc[X.index])
