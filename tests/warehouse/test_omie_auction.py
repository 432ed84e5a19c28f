"""OMIE's unit bids as the whole auction: orders, borders, archives, and three real days."""

import zipfile
from datetime import datetime

import pytest
from pricemaker.expectations import check
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.readers import entsoe
from pytest import approx

from made_up_files import entsoe_prices, omie_auction, omie_borders, omie_totals, simple
from support import column, public_file, value, write_case

PRICES = "select price from prices order by period, bus desc"
BUYER = ("BUY1", "C", 1, 0, simple(200, 900, [1]))
# Spain's demand of 100, 30 MW for Portugal and 50 for France end just where SOL1 does.
IBERIA = [
    ("SOL1", "V", 1, 0, simple(10, 180)),
    ("GAS1", "V", 1, 0, simple(50, 100)),
    ("BUY1", "C", 1, 0, simple(200, 100)),
    ("GASP", "V", 2, 0, simple(70, 100)),
    ("BUYP", "C", 2, 0, simple(200, 80)),
]
HOURS = ["21/06/2025 00:00:00 - 21/06/2025 01:00:00", "21/06/2025 01:00:00 - 21/06/2025 02:00:00"]


def test_alternative_blocks_do_not_add_up(warehouse, tmp_path):
    blocks = [(1, k, 1, price, 400, 0, 1) for k, price in enumerate((50, 55, 60), 1)]
    folder = omie_auction(tmp_path / "d", [("GAS1", "V", 1, 0, blocks), BUYER])
    assert "no capacidad_inter_pbc or pdbf_tot" in " ".join(warehouse.load(folder).notes)
    solve(warehouse, "d")
    assert warehouse.sql("select mw, offered_mw, cost_per_hour from dispatch").row() == (400, 400, 20000)
    run = solve(warehouse, warehouse.load(folder, "simple", simple_orders=True).name)
    assert value(warehouse, "select mw from dispatch where run = ?", run.name) == 900


def test_a_shared_plants_order_is_one_order(warehouse, tmp_path):
    steps = [(1, 0, 0, 300, 100, 150, 0), (1, 0, 0, 20, 100, 0, 0)]
    folder = omie_auction(tmp_path / "d", [("NUC1", "V", 1, 4000, steps), BUYER])
    write_case(folder, LISTA_UNIDADES="CODIGO,AGENTE PROPIETARIO,PORCENTAJE PROPIEDAD / NUC1,Uno,75 / NUC1,Dos,25")
    solve(warehouse, warehouse.load(folder).name)
    # The minimum takes 50 MW of the step at 300.
    surplus = 100 * 180 - 50 * 100 - 4000
    assert warehouse.sql("select owner, mwh, surplus from orders").row() == ("Dos, Uno", 150, surplus)
    assert column(warehouse, "select profit from firm_profits order by firm") == [surplus / 4, surplus * 3 / 4]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([(1, 1, 0, 50, 10, 0, 1.5)], "needs 1.5 times its own size"),
        (
            [(1, 1, 0, 50, 10, 0, 1), (2, 1, 0, 50, 10, 0, 0.5)],
            "row 2, column min_ratio: block 1 of order 1 has another",
        ),
        ([(1, 0, 0, 50, 10, 20, 0)], "needs at least 20 MW in period 1, but its steps there have only 10"),
    ],
)
def test_orders_that_contradict_themselves(warehouse, tmp_path, steps, message):
    with pytest.raises(PricemakerError, match=f"DET_20250621.1.*{message}"):
        warehouse.load(omie_auction(tmp_path / "d", [("GAS1", "V", 1, 0, steps), BUYER]))


@pytest.mark.parametrize(
    ("borders", "french", "prices"),
    [
        (omie_borders, None, [30, 70, 30, 70]),
        (omie_totals, None, [30, 70, 30, 70]),
        # At 42 France buys what SOL1 has left, and at 90 all that the border takes.
        (omie_borders, (42, 90), [42, 70, 50, 70]),
        (omie_totals, (42, 12), [42, 70, 12, 70]),
    ],
)
def test_the_borders(warehouse, tmp_path, borders, french, prices):
    folder = borders(omie_auction(tmp_path / "d", IBERIA, prices=[(42, 70), (50, 70)]))
    export = french and entsoe_prices(tmp_path / "fr.csv", zip(HOURS, french, strict=True))
    solve(warehouse, warehouse.load(folder, border_prices=export).name)
    assert column(warehouse, PRICES) == prices
    assert column(warehouse, "select mw from flows") == [30, 30]


@pytest.mark.slow
def test_monthly_archives_with_hours_and_quarter_hours(warehouse, tmp_path):
    quarters = [(unit, side, zone, 0, simple(*steps[0][3:5], range(1, 97))) for unit, side, zone, _, steps in IBERIA]
    quarters.append(("BLK1", "V", 1, 0, [(n, 1, 0, 5, 20, 0, 1) for n in range(1, 5)]))
    days = omie_borders(omie_auction(tmp_path / "days", IBERIA, "20250930"), day="20250930")
    labels = [f"H{hour}Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    omie_borders(omie_auction(days, quarters, "20251001"), labels, "20251001")
    (tmp_path / "zips").mkdir()
    for file in days.iterdir():
        with zipfile.ZipFile(tmp_path / "zips" / f"{file.name[:-4].lower()}.zip", "a") as archive:
            archive.write(file, file.name)
    solve(warehouse, warehouse.load(tmp_path / "zips").name)
    assert column(warehouse, PRICES) == [30, 70] * 2 + [10, 70] * 4 + [30, 70] * 92
    assert warehouse.sql("select mwh, surplus from orders").row() == (20, 100)
    warehouse.load(tmp_path / "zips" / "det_202509.zip", "september")
    warehouse.load(tmp_path / "zips", "october", start="2025-10-01")
    assert column(warehouse, "select periods from cases order by case_name") == [96, 2, 98]


def test_entsoe_exports_across_a_change_of_the_clocks(tmp_path):
    periods = [
        ("26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)", 9, "Sequence Sequence 2"),
        ("26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)", 1),
        ("26/10/2025 02:45:00 (CET) - 26/10/2025 03:00:00", 2),
        ("26/10/2025 03:00:00 - 26/10/2025 03:15:00", "n/e"),
    ]
    assert entsoe.read_prices(entsoe_prices(tmp_path / "new.csv", periods), "FR").rows() == [
        (datetime(2025, 10, 26, 0, 45), 15, 1),
        (datetime(2025, 10, 26, 1, 45), 15, 2),
    ]
    twice = '"26.10.2025 02:00 - 26.10.2025 03:00","{}","EUR"\n'
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"\n'
    (tmp_path / "old.csv").write_text(header + twice.format(1) + twice.format(2))
    assert [start.hour for start in entsoe.read_prices(tmp_path / "old.csv", "FR")["start_utc"]] == [0, 1]


def test_border_prices_that_do_not_fit(warehouse, tmp_path):
    folder = omie_borders(omie_auction(tmp_path / "d", IBERIA))
    for periods, area, options, message in (
        ([(HOURS[0], 1)], "ES", {}, r"prices of BZN\|ES, not those of BZN\|FR"),
        ([(HOURS[0].replace("/06/", "/07/"), 1)], "FR", {}, "has no price for 2025-06-21"),
        ([(HOURS[0], "dear")], "FR", {}, "row 2.*'dear' is no price"),
        ([(HOURS[0], 1)], "FR", {"simple_orders": True}, "needs the whole auction"),
    ):
        with pytest.raises(PricemakerError, match=message):
            warehouse.load(folder, border_prices=entsoe_prices(tmp_path / "fr.csv", periods, area), **options)
    partial = warehouse.load(folder, border_prices=entsoe_prices(tmp_path / "fr.csv", [(HOURS[0], 1)]))
    assert "lacks 1 of the 2 periods" in partial.notes[-1]


@pytest.mark.parametrize("day", ["20250319", "20250327", "20250621"])
@pytest.mark.slow
def test_real_days_repeat_the_published_prices(warehouse, day):
    folder, french = public_file(f"omie-days/{day}"), public_file("omie-days/ENTSOE_FR_Clearing_prices.csv")
    fit = "select mean_error, worst_error from baseline_fit where run = ?"
    run = solve(warehouse, warehouse.load(folder).name)
    mean, worst = warehouse.sql(fit, [run.name]).row()
    assert (run.status, mean <= 0.3, worst <= 2) == ("optimal", True, True)
    valid = (
        "select count(*) from published_prices where published_price between lowest_valid_price and highest_valid_price"
    )
    assert value(warehouse, valid) == 48
    run = solve(warehouse, warehouse.load(folder, "with France", border_prices=french).name)
    assert warehouse.sql(fit, [run.name]).row()[1] <= 0.01


@pytest.mark.slow
def test_a_real_sellers_gain_survives_the_auction(warehouse, tmp_path):
    firms = write_case(tmp_path, firms="owner,firm / IBERDROLA*,Iberdrola") / "firms.csv"
    case = warehouse.load(public_file("omie-days/20250621"), firms=firms).name
    assert solve(warehouse, case, strategy="price", firm="Iberdrola", pass_through=1).status == "feasible"
    gain, verified = warehouse.sql("select profit_gain, verified_gain from firm_ranking").row()
    assert gain == approx(verified) and gain >= 240_000
    run = solve(warehouse, case, strategy="price", firm="Iberdrola")
    parts = "select seller_gain, buyer_loss, net_gain from net_gains where run = ? and firm = 'Iberdrola'"
    as_seller, as_buyer, net = warehouse.sql(parts, [run.name]).row()
    assert net == approx(as_seller - as_buyer) and net >= 86_000 and run.verified_profit == approx(run.objective)
    assert value(warehouse, "select max(available_mw) from unit_availability where unit = 'ALG3'") == approx(830.1)
    assert check(warehouse).failures == []
