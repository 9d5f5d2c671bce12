# shellcheck shell=bash
# inherit schedule, schedules in text, and steps.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

sample=$SOURCES/samples/schedule-1

compile_stepping() {
    compile stepping.c -I"$SOURCES/../../src/include" -L"$BUILD/src" -linherit-core \
        -Wl,-rpath,"$BUILD/src"
}

# in_turn EVENT...: a schedule in which each comes before the next.
in_turn() {
    echo 'inherit schedule 1'
    for (( ; $# > 1; )); do
        echo "main.$1 before main.$2"
        shift
    done
}

test_steps_make_a_race_repeat() {
    compile_stepping
    recorded=$(inherit run --record tape ./stepping 50)
    same "${#recorded}" 150
    for _ in 1 2; do same "$(inherit run --replay tape ./stepping 50)" "$recorded"; done
    inherit schedule tape >text
    mentions text ' on length'
    same "$(grep -c letters text || :)" 0
}

test_a_schedule_written_by_hand() {
    compile_stepping
    in_turn 3:1 2:1 1:1 1:2 3:2 2:2 >text
    same "$(inherit run --replay text ./stepping 2)" cbaacb
    in_turn 2:2 1:1 3:1 3:2 1:2 >text
    inherit schedule text --format recording -o tape
    same "$(INHERIT_REPLAY=tape LD_PRELOAD=$LIBRARY ./stepping 2)" bbacca
    never_shows diverged incomplete
}

test_an_edited_recording() {
    compile steered.c
    STEER=first inherit run --record tape ./steered turns
    inherit schedule tape >text
    mentions text 'main.1:1 before main:2 on first'
    mentions text "# $(line_of steered.c SAY) in say"
    sed -i 's/main.1:1 before main:2/main:2 before main.1:1/' text
    same "$(inherit run --replay text ./steered turns)" $'main\nthread'
    never_shows diverged
}

test_relaxing_keeps_the_order_of_the_chosen_objects() {
    compile racing.c
    read -r ledger pool _ < <(inherit run --record tape ./racing two-locks)
    inherit schedule tape --only pool >relaxed
    same "$(grep ' before ' relaxed | sort)" "$(inherit schedule tape | grep ' on pool$' | sort)"
    read -r ledger_now pool_now _ < <(inherit run --replay relaxed ./racing two-locks)
    same "$pool_now" "$pool"
    [[ $ledger_now != "$ledger" ]]
    inherit schedule tape --only 'led*,changed' --only pool >relaxed
    same "$(inherit run --replay relaxed ./racing two-locks)" "$ledger $pool 0"
    never_shows diverged incomplete
    exits 2 inherit schedule tape --only pool,nothing
    shows 'no object "nothing"'
}

test_calls_on_other_objects_may_come_and_go() {
    compile steered.c
    STEER=first inherit run --record tape ./steered turns
    inherit schedule tape --only first -o relaxed
    for way in try elsewhere; do
        same "$(STEER=$way inherit run --replay relaxed ./steered turns)" $'thread\nmain'
    done
    never_shows diverged incomplete
}

test_the_graph() {
    command -v dot >/dev/null || skip "needs Graphviz"
    compile steered.c
    mv steered 'a"b <c>#%'
    STEER=meet inherit run --trace off --record tape './a"b <c>#%' cycle
    inherit schedule tape --format dot | dot -Tplain >drawn
    same "$(grep -c '^node' drawn) $(grep -c '^edge' drawn)" '4 4'
    mentions drawn 'lock second, borrowed'
    inherit schedule tape >text
    exits 9 inherit run --error-exitcode 9 --replay text './a"b <c>#%' cycle
}

test_a_schedule_of_version_1() {
    compile steered.c
    same "$(inherit run --replay "$sample" ./steered cycle)" $'0\n1'
    shows 'survived by a loan'
    inherit schedule "$sample" >plain
    same "$(inherit schedule "$sample" -f recording >tape && inherit schedule tape | grep -c before)" 2
    { printf '\xef\xbb\xbf' && sed 's/ /\t/g; s/$/ \r/' "$sample"; } >windows
    iconv -f UTF-8 -t UTF-16 "$sample" >wide
    sed 's/ /\xc2\xa0/g' "$sample" | tr '\n' '\r' >pasted
    for file in windows wide pasted; do same "$(inherit schedule "$file")" "$(cat plain)"; done
}

# rejects LINE... CAUSE: those lines, after the sample's, are refused.
rejects() {
    { cat "$sample" && printf '%s\n' "${@:1:$#-1}"; } >bad
    exits 2 inherit schedule bad 2>said
    mentions said "${!#}"
    mentions said 'bad, line '
}

test_mistakes_are_named() {
    rejects 'main.1:1 after main.2:1' 'a constraint reads like'
    rejects 'main.1 before main.2:1' '"main.1" is not an event'
    rejects 'worker:1 before main.2:1' '"worker" is not a thread'
    rejects 'main.1:9 before main.2:1' 'there is no main.1:9; that thread has 3 events'
    rejects 'main.1:0 before main.2:1' 'numbers start at 1'
    rejects 'main.1:2 before main.2:1' 'which the rest of the schedule puts first'
    rejects 'main.1:2 before main.1:2' 'which the rest of the schedule puts first'
    rejects '2 lock first' 'the numbers must rise'
    rejects '9 grab' '"grab" is not a call'
    rejects '9 lock result=busy' 'lock cannot be busy'
    rejects '9-99999999999999999999 lock' 'is not a number'
    rejects '9 skip' 'main.2:9 before main.1:1' 'main.2:9 is skipped'
    rejects 'thread main.1' 'listed twice'
    rejects 'process 2 parent=7' 'no process 7'
    echo 'inherit schedule 2' >bad
    exits 2 inherit schedule bad
    shows 'version 2'
    cp "$sample" good
    exits 2 inherit schedule good -o ./good
    cmp good "$sample"
    exits 2 inherit schedule
}
