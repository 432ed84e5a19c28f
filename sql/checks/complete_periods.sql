-- The lesser of the counts of supply and demand blocks.
select
    case_name,
    scenario,
    period,
    least(supply_blocks, demand_blocks) as measured
from input_totals;
