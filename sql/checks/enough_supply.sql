-- MW to spare.
select
    case_id,
    case_name,
    scenario,
    period,
    supply_mw - must_serve_mw as measured
from input_totals;
