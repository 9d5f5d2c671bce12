# Turns a trace into the record of a run, and records into tables.

def lines: split("\n") | map(select(. != ""));

def add_counts: reduce (.[] | to_entries[]) as $count ({}; .[$count.key] += $count.value);

# Reads a trace from `inputs`. A process that was killed leaves no summary, so its findings count as
# often as their last lines say.
def read_trace:
    reduce (inputs | fromjson? | objects) as $line ({};
        "\($line.run)/\($line.pid)" as $process
        | if $line.event == "summary" then .[$process].summary = $line
          elif $line.event == "stall_update" then .
          elif $line.id then .[$process].found[$line.id] = {($line.of // $line.event): ($line.count // 1)}
          else .[$process].found[$line.event][$line.event] += 1 end)
    | {events: (map(([.found[]?] | add_counts) + (.summary.counts // {})) | add_counts
                | with_entries(select(.value > 0))),
       lock_calls: (map(.summary.lock_calls) | add)};

# A trace that lost lines cannot show that there was no loan.
def incomplete: .events.limit != null or any(.notices[]; test("cannot write the trace"));

def sound: .outcome == "ok" and .events.loan == null and .events.deadlock == null and (incomplete | not);

def median: sort | if length == 0 then null else (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2 end;

def seconds: if . == null then "-" else (. / 10 | round) as $c | "\($c / 100 | floor).\("\($c % 100 + 100)"[1:]) s" end;

def thousands: round | tostring | if length > 3 then "\(.[:-3] | tonumber | thousands),\(.[-3:])" else . end;

def or_dash: if . == "" then "-" else . end;

# Like group_by, but in order of first appearance.
def groups(key): . as $all | reduce (.[] | key) as $k ([]; if any(. == $k) then . else . + [$k] end)
    | map(. as $k | $all | map(select(key == $k)));

def right: map(select(.outcome == "ok"));

def failures: map(select(.outcome != "ok")) | groups([.outcome, .step])
    | map("\(length) \(.[0].outcome) (\(.[0].step))") | join(", ");

def findings: [(map(.events) | add_counts | to_entries | sort_by(.key)[] | "\(.value | thousands) \(.key)"),
               (map(.lock_calls) | add | values | "\(thousands) lock calls"),
               (select(any(incomplete)) | "incomplete")] | join(", ");

def columns: [.[0].mode, "\(right | length) of \(length)", (right | map(.milliseconds) | median | seconds),
              (findings | or_dash), (failures | or_dash)];

def column_names: ["Mode", "Right", "Median", "In the traces (all runs)", "Failures"];

# Rows of strings as a Markdown table whose columns also line up on a terminal.
def table: (transpose | map(map(length) | max)) as $widths
    | (.[0], ($widths | map("-" * .)), .[1:][])
    | "| " + ([., $widths] | transpose | map(.[0] + (" " * (.[1] - (.[0] | length)) // "")) | join(" | ")) + " |";

def mode_table: [column_names] + (groups(.mode) | map(columns)) | table;

def job_table: ([["Application"] + column_names] + (groups([.job, .mode]) | map([.[0].job] + columns)) | table),
    (map("\(.job): \(.notes[])") | unique | select(length > 0) | "", .[]);
