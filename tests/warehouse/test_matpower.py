import numpy as np
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pytest import approx
from scipy.io import savemat

from support import column, public_file, public_values, value

CASE = """function mpc = tiny
mpc.baseMVA = 50;  % not the usual 100
mpc.gencost = [
  2 0 0 2 10 100;
  2 0 0 2 1 0;
  1 0 0 3 -20 -500 0 0 100 4000;
];
mpc.bus = [
  1 3 -5 0 0 0;
  7 1 90 0 10 0;
  9 4 1000 0 0 0;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 200 10;
  7 0 0 0 0 1 100 0 200 0;
  7 0 0 0 0 1 100 1 100 -20;
];
mpc.branch = [
  1 7 0 0.1 0 0 0 0 0 0 1;
  1 7 0 0.1 0 20 0 0 2 1.1459155903 1;
  1 7 0 0.1 0 0 0 0 0 0 0;
];
"""


def load_text(warehouse, tmp_path, text, **options):
    (tmp_path / "tiny.m").write_text(text)
    return warehouse.load(tmp_path / "tiny.m", **options)


def test_a_case_worked_by_hand(warehouse, tmp_path):
    # The transformer carries 250 * (angle - 0.02) = 20, so the angle is 0.1 and the line carries 50.
    loaded = load_text(warehouse, tmp_path, CASE)
    solve(warehouse, loaded.name)
    assert dict(warehouse.sql("select line, mw from flows").rows()) == approx({"1-7": 50, "1-7#2": 20})
    assert dict(warehouse.sql("select unit, mw from dispatch").rows()) == approx({"g1": 65, "g3": 30})
    assert column(warehouse, "select price from prices order by bus") == approx([10, 40])
    assert value(warehouse, "select production_cost from welfare") == approx(100 + 650 + 1200)
    assert "1 of 3 generators" in loaded.notes[0]


def test_a_negative_minimum_is_a_load_that_bids(warehouse, tmp_path):
    solve(warehouse, load_text(warehouse, tmp_path, CASE.replace("0.1 0 20", "0.1 0 0")).name)
    assert dict(warehouse.sql("select unit, mw from dispatch").rows()) == approx({"g1": 115, "g3": -20})
    assert value(warehouse, "select production_cost from welfare") == approx(100 + 1150 - 500)


def test_quadratic_costs_stay_within_the_stated_error(warehouse, tmp_path):
    loaded = load_text(warehouse, tmp_path, CASE.replace("2 0 0 2 10 100", "2 0 0 3 0.05 10 100"), cost_step=2)
    assert "at most 1 per MWh in a marginal cost and 5 per hour" in loaded.notes[0]
    solve(warehouse, loaded.name)
    exact = 100 + 650 + 0.05 * 65**2 + 1200
    assert 0 <= value(warehouse, "select production_cost from welfare") - exact <= 5
    assert value(warehouse, "select price from prices where bus = '1'") == approx(16.5, abs=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 7 0 0.1 0 20", "1 8 0 0.1 0 20", "mpc.branch, row 2, column tbus: unknown bus '8'"),
        ("1 7 0 0.1 0 20", "1 1 0 0.1 0 20", "mpc.branch, row 2, column tbus"),
        ("1 200 10", "1 200 300", "mpc.gen, row 1, column Pmin"),
        ("7 1 90 0 10 0", "7 1 90 0 10", "mpc.bus, row 2: it has 5 columns"),
        ("7 1 90", "7 1 9O", "mpc.bus, row 2"),
        ("100 4000", "100 400", "mpc.gencost, row 3: marginal cost falls"),
        ("2 0 0 2 10 100", "2 0 0 4 1 1 10 100", "mpc.gencost, row 1: only linear and convex quadratic"),
        ("mpc.gencost", "mpc.other", "no complete mpc.gencost"),
        ("mpc.branch = [", "mpc.bus(:, 3) = 0;\nmpc.branch = [", "changes its tables with code"),
    ],
)
def test_bad_files_are_named(warehouse, tmp_path, old, new, message):
    with pytest.raises(PricemakerError, match=message):
        load_text(warehouse, tmp_path, CASE.replace(old, new))


PGLIB = ["case5_pjm", "case24_ieee_rts", "case73_ieee_rts", "case118_ieee", "case300_ieee", "case1354_pegase"]


@pytest.mark.parametrize(
    "file",
    [
        *(
            pytest.param(f"matpower/pglib_opf_{name}.m", marks=[pytest.mark.slow] * (name != "case5_pjm"))
            for name in PGLIB
        ),
        pytest.param("rts-gmlc/RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m", marks=pytest.mark.slow),
    ],
)
def test_public_cases_give_matpowers_objective_and_prices(warehouse, file):
    solve(warehouse, warehouse.load(public_file(file)).name)
    queries = {
        "lmp_usd_per_mwh": "select price from prices where $1 = 'bus' or bus = $1",
        "dispatch_mw": "select mw from dispatch where unit = 'g' || $1",
        "flow_mw": "select mw from flows where line = $1",
        "shadow_price_usd_per_mwh": "select abs(shadow_price) from flows where line = $1",
        "objective_usd_per_h": "select production_cost from welfare where $1 = 'convention'",
    }
    rows = [r for r in public_values(file) if r["measure"] in queries and "PowerModels" not in r["subject"]]
    assert len(rows) >= 2
    for row in rows:
        found = np.array(column(warehouse, queries[row["measure"]], row["subject"].split()[-1]))
        assert len(found) and found == approx(row["value"], abs=row["tolerance"]), row


def test_a_dc_line_with_losses(warehouse, tmp_path):
    # Up to 10 MW leave bus 1 at a cost of 10, and 9 of them arrive in place of g3's at 40.
    dcline = "mpc.dcline = [1 7 1 0 0 0 0 1 1 -10 10 0 0 0 0 0 0.1];\n"
    solve(warehouse, load_text(warehouse, tmp_path, CASE + dcline).name)
    assert value(warehouse, "select production_cost from welfare") == approx(1950 + 100 - 360)


@pytest.mark.parametrize(("limits", "flow"), [("-360 2.8647889757", 25), ("-2.8647889757 360", 50)])
def test_an_angle_limit_holds_one_way(warehouse, tmp_path, limits, flow):
    # An angle of 0.05 lets the line carry 25 MW.
    text = CASE.replace("0 0 0 0 0 0 1;", f"0 0 0 0 0 0 1 {limits};").replace("903 1;", "903 1 0 0;")
    solve(warehouse, load_text(warehouse, tmp_path, text.replace("0.1 0 0 0 0 0 0 0;", "0.1 0 0 0 0 0 0 0 0 0;")).name)
    assert value(warehouse, "select mw from flows where line = '1-7'") == approx(flow)


@pytest.mark.parametrize(
    ("limits", "cost", "bought", "worth"),
    [
        ("0 -60", "1 0 0 3 -60 -2100 -20 -1600 0 0", 20, 1600),  # 20 MW at 80, and 40 MW at 12.5
        ("-30 -60", "2 0 0 2 25 0", 30, 750),  # it must take 30 MW, whatever the price
    ],
)
def test_a_dispatchable_load_bids_its_cost_curve(warehouse, tmp_path, limits, cost, bought, worth):
    text = CASE.replace("100 0 200 0;", f"100 1 {limits};").replace("2 0 0 2 1 0", cost)
    solve(warehouse, load_text(warehouse, tmp_path, text).name)
    assert value(warehouse, "select mw from consumption where load = 'g2'") == approx(bought)
    assert value(warehouse, "select value_per_hour from run_consumption where load = 'g2'") == approx(worth)


def test_a_saved_case_as_pandapower_writes_it(warehouse, tmp_path):
    """Complex branches, 1e9 for no limit, a hair on each limit, and empty tables of further equipment."""
    gen = [[1, 0, 0, 0, 0, 1, np.nan, 1, 1e9, -1e9], [2, 0, 0, 0, 0, 1, np.nan, 1, 1e-10, -40 - 1e-10]]
    mpc = {
        "baseMVA": 1.0,
        "version": "2",
        "bus": np.array([[1, 3, 0, 0, 0, 0], [2, 1, 10, 0, 0, 0]]),
        "gen": np.array(gen),
        "branch": np.array([[1, 2, 0, 0.001, 0, 30, 0, 0, 0, 0, 1, -360, 360]], complex),
        "gencost": np.array([[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 70, 0]]),
        "tcsc": np.empty((0, 17)),
        "internal": {"gen_is": np.ones(2, bool)},
    }
    savemat(tmp_path / "net.mat", {"mpc": mpc, "version": "8"})
    assert not any("not read" in note for note in warehouse.load(tmp_path / "net.mat").notes)
    solve(warehouse, "net")
    assert column(warehouse, "select price from prices order by bus") == approx([10, 70])

    savemat(tmp_path / "net.mat", {name: found for name, found in mpc.items() if name != "gencost"})
    with pytest.raises(PricemakerError, match=r"no complete mpc\.gencost .* mode='opf'"):
        warehouse.load(tmp_path / "net.mat", "other")
    for content in (b"", b"not MATLAB's" * 20, (tmp_path / "net.mat").read_bytes()[:300]):
        (tmp_path / "bad.mat").write_bytes(content)
        with pytest.raises(PricemakerError, match="not a readable MATLAB file"):
            warehouse.load(tmp_path / "bad.mat")
