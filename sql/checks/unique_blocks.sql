-- How often the block appears. One that is stated once cannot appear twice, and need not be expanded.
with blocks as (
    from input_blocks
    qualify count(*) over (partition by case_id, side, subject, block) > 1
)

select
    blocks.case_id,
    blocks.case_name,
    blocks.subject,
    blocks.block,
    coverage.period,
    coverage.scenario,
    count(*) as measured
from blocks
inner join input_coverage as coverage
    on
        blocks.case_id = coverage.case_id
        and blocks.scenario is not distinct from coverage.stated_scenario
        and blocks.period is not distinct from coverage.stated_period
group by
    blocks.case_id, blocks.case_name, blocks.side, blocks.subject, blocks.block, coverage.period, coverage.scenario;
