-- How often the block appears.
select
    blocks.case_name,
    blocks.subject,
    blocks.block,
    coverage.period,
    coverage.scenario,
    count(*) as measured
from input_blocks as blocks
inner join input_coverage as coverage
    on
        blocks.case_id = coverage.case_id
        and blocks.scenario is not distinct from coverage.stated_scenario
        and blocks.period is not distinct from coverage.stated_period
group by
    blocks.case_id, blocks.case_name, blocks.side, blocks.subject, blocks.block, coverage.period, coverage.scenario;
