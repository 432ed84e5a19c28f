-- grain: One row per run of the commitment market, scenario, period and unit that has commitment data.
-- topic: Market results, place 90
-- labels: start_utc, technology
create or replace view commitments as
select
    names.run,
    stored.scenario,
    stored.period,
    stored.unit,
    stored.committed,
    stored.started,
    stored.stopped,
    stored.reserve_mw
from run_commitments as stored
inner join run_names as names on stored.run_id = names.run_id;

-- grain: One row per run of the commitment market, scenario and unit, over the whole horizon.
-- topic: Market results, place 100
-- labels: technology
create or replace view uplift as
select
    runs.run,
    stored.scenario,
    stored.unit,
    units.owner,
    stored.make_whole,
    stored.lost_opportunity,
    stored.paid
from run_uplift as stored
inner join runs on stored.run_id = runs.run_id
inner join input_units as units on runs.case_id = units.case_id and stored.unit = units.unit;

-- grain: One row per markup run.
-- topic: Equilibria and markups, place 60
create or replace view markups as
select
    runs.run,
    runs.firm,
    stored.markup,
    runs.verified_profit,
    stored.cliff_markup,
    abs(stored.cliff_markup - stored.markup) as cliff_distance,
    stored.profit_past_cliff,
    stored.estimated_profit,
    stored.blind_markup,
    stored.blind_profit,
    stored.penalty,
    stored.duality_gap
from run_markups as stored
inner join runs on stored.run_id = runs.run_id;

-- grain: One row per markup run and point of its profit curve: the ends and the best of each piece.
-- topic: Equilibria and markups, place 70
create or replace view profit_curve as
select
    names.run,
    stored.piece,
    stored.markup,
    stored.profit
from run_profit_curve as stored
inner join run_names as names on stored.run_id = names.run_id;
