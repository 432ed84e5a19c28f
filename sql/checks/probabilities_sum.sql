-- The sum less 1.
select
    versions.case_id,
    versions.case_name,
    coalesce(sum(scenarios.probability), 0) - 1 as measured
from case_versions as versions
left join case_scenarios as scenarios on versions.case_id = scenarios.case_id
group by versions.case_id, versions.case_name;
