-- Expected congestion rent as a fraction of payments. Phase shifters and forced flows can make it negative.
select
    welfare.run,
    welfare.congestion_rent,
    welfare.congestion_rent / greatest(abs(welfare.payment), 100) as measured
from welfare
inner join runs on welfare.run = runs.run
where runs.market != 'commitment' and not exists (
    select 1 from input_lines as lines
    where lines.case_id = runs.case_id and lines.phase_shift != 0
) and not exists (
    select 1 from input_link_limits as links
    where links.case_id = runs.case_id and (links.min_mw > 0 or links.capacity_mw < 0)
) and not exists (
    select 1 from input_side_terms as terms
    inner join case_side_constraints as limits on terms.case_id = limits.case_id and terms.name = limits.name
    where terms.case_id = runs.case_id
    group by terms.name
    having count(terms.line) > 0 and (count(terms.unit) > 0 or min(limits.maximum) < 0)
);
