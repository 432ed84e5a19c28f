-- Expected congestion rent as a fraction of payments. Phase shifters and forced flows can make it negative.
with forced as (
    select case_id from input_lines
    where phase_shift != 0
    union
    select case_id from input_link_limits
    where min_mw > 0 or capacity_mw < 0
    union
    select terms.case_id
    from input_side_terms as terms
    inner join case_side_constraints as limits on terms.case_id = limits.case_id and terms.name = limits.name
    group by terms.case_id, terms.name
    having count(terms.line) > 0 and (count(terms.unit) > 0 or min(limits.maximum) < 0)
)

select
    welfare.run,
    welfare.congestion_rent,
    welfare.congestion_rent / greatest(abs(welfare.payment), 100) as measured
from welfare
inner join runs on welfare.run = runs.run
left join forced on runs.case_id = forced.case_id
where runs.market != 'commitment' and forced.case_id is null;
