-- A filter on `run` has to reach the stored rows, or a query about one run costs what the whole warehouse does.
-- DuckDB carries it through joins on `run`, but not from a run to its baseline or to its case.
-- So the arithmetic is in macros named `..._of`, which take one of these views and work on the runs that it chooses.
-- `welfare_of('run_keys')` is each run's welfare, and `welfare_of('baseline_keys')` its baseline's, under its own name.

-- grain: One row per run, for the macros named `..._of`.
-- topic: Building blocks, place 100
create or replace view run_keys as
select
    names.run,
    names.run as holder,
    records.run_id,
    records.case_id,
    records.market,
    records.baseline_id
from run_names as names
inner join run_records as records on names.run_id = records.run_id;

-- grain: One row per strategic run, with its baseline's stored rows under its own name.
-- topic: Building blocks, place 110
create or replace view baseline_keys as
select
    run,
    holder,
    baseline_id as run_id,
    case_id,
    market
from run_keys
where baseline_id is not null;

-- They also serve as the pairs of a run and its baseline.
-- grain: One row per strategic run, paired with its baseline.
-- topic: Building blocks, place 120
create or replace view strategic_keys as
select
    runs.run,
    runs.holder,
    runs.run_id,
    runs.case_id,
    runs.market,
    baselines.run as reference_run,
    true as is_baseline
from run_keys as runs
inner join run_names as baselines on runs.baseline_id = baselines.run_id;
