select
    case_name,
    subject,
    block,
    period,
    scenario,
    price as measured
from input_blocks
where price is not null;
