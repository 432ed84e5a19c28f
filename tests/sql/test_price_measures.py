"""Mean prices, their changes, and totals by bus."""

from pricemaker.solver import mitigate, solve, structures
from pytest import approx

from support import TWO_BUSES, column, value

# F lifts hour 1 from 80 to 100, which drives 70 MW out of it. Hour 2 stays at 5.
SHRINKING = {
    "supply": "unit,period,quantity_mw,cost / F,1,100,80 / R,1,10,5 / R,2,200,5",
    "demand": "load,block,period,quantity_mw,price / L,1,1,30,100 / L,2,1,70,81 / L,1,2,100,100",
}


def test_a_rise_is_positive_although_dear_demand_shrinks(warehouse, load, cli):
    _, out, _ = cli("solve", load(**SHRINKING), "--strategy", "price", "--firm", "F")
    found = warehouse.sql("select price_increase, lerner_index from market_power").row(0)
    assert found == approx((600 / 130, 600 / 3500))
    assert column(warehouse, "select price_increase from price_changes where is_baseline order by period") == [20, 0]
    assert structures(warehouse, "case", firm="F")["price_increase"].to_list() == approx([0, 600 / 130])
    assert next(line for line in out.splitlines() if line.startswith("Mean price")).split()[-3:] == [
        "22.31",
        "26.92",
        "4.62",
    ]


def test_the_impact_screen_compares_buses_at_the_same_weights(warehouse, load):
    case = load(
        buses="bus / dear / cheap",
        units="unit,owner,bus / F,F,dear / R,R,cheap",
        loads="load,bus / L,dear / M,cheap",
        supply="unit,quantity_mw,cost / F,200,70 / R,200,5",
        demand="load,block,quantity_mw,price / L,1,30,100 / L,2,70,71 / M,1,100,100",
    )
    mitigate(warehouse, solve(warehouse, case, strategy="price", firm="F").name)
    assert value(warehouse, "select price_impact from impact_screen") == approx(30 * 30 / 130)


def test_shed_load_does_not_pull_the_mean_outside_the_prices(warehouse, load):
    case = load(
        units="""unit,kind,reserve_up_mw,reserve_down_mw,reserve_up_cost,reserve_down_cost
            W,variable,,,, / G,dispatchable,30,30,35,25""",
        supply="unit,quantity_mw,cost / W,100,0 / G,60,30",
        loads="load,voll / L,500",
        demand="load,quantity_mw,price / L,100,100",
        scenarios="scenario,probability / lo,0.1 / hi,0.9",
        availability="unit,scenario,available_mw / W,lo,10 / W,hi,90",
    )
    solve(warehouse, case, market="two-stage")
    assert value(warehouse, "select min(mw) from consumption") < 0
    for view in ("period_welfare", "scenario_welfare", "welfare"):
        assert set(column(warehouse, f"select mean_price from {view}")) == {72.5}


def test_nor_does_a_load_that_injects(warehouse, load):
    tables = {"loads": "load,bus / D,south / roof,north", "demand": "load,quantity_mw,fixed / D,120, / roof,-40,true"}
    solve(warehouse, load(**TWO_BUSES | tables))
    assert value(warehouse, "select mean_price from welfare") == 30


def test_there_is_no_lerner_index_at_a_negative_price(warehouse, load):
    case = load(supply="unit,quantity_mw,cost / F,100,-50 / R,100,-10", demand="load,quantity_mw / L,80")
    solve(warehouse, case, strategy="price", firm="F")
    assert warehouse.sql("select price_increase, lerner_index from market_power").row(0) == (40, None)


def test_totals_by_bus_include_contracts(warehouse, load):
    solve(warehouse, load(**TWO_BUSES, contracts="owner,bus,quantity_mw,strike / F,south,50,40"))
    assert warehouse.sql("select bus, producer_surplus, consumer_surplus from bus_welfare order by bus").rows() == [
        ("north", 0, 0),
        ("south", 500, 7900),
    ]
    assert warehouse.sql("select producer_surplus, consumer_surplus from welfare").row(0) == (500, 7900)
