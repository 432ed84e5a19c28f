-- The installer makes `view_topics()` from the views' headers. A view that is not in it is a user's own.
-- grain: One row per view and table, by topic.
-- topic: Cases and runs, place 50
create or replace view catalog as
with topics (names) as (
    select [
        'Cases and runs', 'Market results', 'Money', 'Market power', 'Observed offers', 'Screens',
        'Fit to real prices', 'Risk', 'Equilibria and markups',
        'Sweeps', 'Curves', 'Building blocks', 'Inputs', 'Storage', 'Your own'
    ]
),

relations as (
    select
        view_name as name,
        'view' as kind,
        comment,
        'Your own' as unlisted
    from duckdb_views()
    where
        not internal
        and (schema_name != 'v1' or view_name not in (select ours.name from installed_objects() as ours))
    union
    select
        table_name as name,
        'table' as kind,
        comment,
        if(table_name in (select ours.name from installed_objects() as ours), 'Storage', 'Your own') as unlisted
    from duckdb_tables()
)

select
    relations.name,
    relations.kind,
    coalesce(headers.topic, relations.unlisted) as topic,
    relations.comment as grain,
    coalesce(headers.start_here, false) as start_here,
    row_number() over (
        order by list_position(topics.names, coalesce(headers.topic, relations.unlisted)), headers.place, relations.name
    ) as position
from relations
cross join topics
left join view_topics() as headers on relations.name = headers.name
order by position;
