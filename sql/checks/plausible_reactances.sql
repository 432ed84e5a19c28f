select
    versions.case_id,
    versions.case_name,
    lines.line,
    abs(lines.reactance) as measured
from case_lines as lines
inner join case_versions as versions on lines.case_id = versions.case_id;
