-- MW above the minimum when on; minus any output when off.
select
    commitments.run,
    commitments.scenario,
    commitments.period,
    commitments.unit,
    if(commitments.committed, dispatch.mw - coalesce(stated.min_output_mw, units.min_output_mw), -abs(dispatch.mw))
        as measured
from commitments
inner join
    dispatch
    on
        commitments.run = dispatch.run
        and commitments.scenario = dispatch.scenario
        and commitments.period = dispatch.period
        and commitments.unit = dispatch.unit
inner join runs on commitments.run = runs.run
inner join input_units as units on runs.case_id = units.case_id and commitments.unit = units.unit
left join
    availability_of('run_keys') as stated
    on
        commitments.run = stated.holder
        and commitments.scenario = stated.scenario
        and commitments.period = stated.period
        and commitments.unit = stated.unit;
