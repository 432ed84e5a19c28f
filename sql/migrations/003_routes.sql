-- Format version 3.

create table run_route_counts (
    run_id integer references run_records (run_id),
    route varchar,
    parts integer not null check (parts >= 1),
    primary key (run_id, route)
);
