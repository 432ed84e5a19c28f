select
    case_name,
    subject,
    block,
    period,
    scenario,
    quantity_mw as measured
from input_blocks
where not fixed;
