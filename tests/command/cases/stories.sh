# shellcheck shell=bash disable=SC2016
# inherit report: the words for each kind of finding.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_cycle() {
    record subject cycle
    inherit report | tee out
    mentions out "held bank.accounts[2].lock, taken at $(line_of subject.c 'TELLER HOLDS') in teller"
    mentions out "wanted ledger at $(line_of subject.c 'TELLER WANTS') in post_entry"
    mentions out "held ledger, taken at $(line_of subject.c 'AUDITOR HOLDS') in auditor"
    mentions out "wanted bank.accounts[2].lock at $(line_of subject.c 'AUDITOR WANTS')"
    lender=$(jq 'select(.event == "loan").lender' inherit-trace.jsonl)
    grep -E "critical section of \"[a-z]+\" \($lender\) .*lost its atomicity" out
    shows '/* AUDITOR WANTS */' 'the borrower' 'the lender'
    never_shows 'clone' 'libc.so'
}

test_join() {
    record subject join
    inherit report
    shows 'joined another that needed its lock' 'waited in a join for'
}

test_rwlock() {
    record subject rwlock
    inherit report
    shows 'read-write lock' 'wanted index_lock for writing'
}

test_relock() {
    record --stall-after 10ms subject relock
    inherit report
    shows 'already held' 'wanted ledger again' 'borrowed ledger from itself' 'Proof:'
}

test_owner_exited() {
    record --stall-after 10ms subject owner_exited
    inherit report
    shows 'had exited without unlocking' 'never finished' 'ended while it held a mutex'
}

test_owner_forked() {
    record --stall-after 10ms subject owner_forked
    inherit report
    shows 'did not survive a fork' 'pthread_atfork'
}

test_condition() {
    record --stall-after 10ms subject condition
    inherit report
    shows 'was asleep on a condition variable (ready) at subject.c' 'borrowed ledger from'
}

test_semaphore() {
    record --stall-after 10ms subject semaphore
    inherit report
    shows 'used as a semaphore' 'that did not hold it'
}

test_running() {
    eventually grep -q stall inherit-trace.jsonl | record --stall-after 10ms subject running
    inherit report --error-exitcode 9
    shows 'Stall: a long wait' '(read) at subject.c' 'had waited'
}

test_mistakes() {
    record subject mistakes
    inherit report --notes
    shows 'that nobody held' 'process-shared mutex' 'Out-of-order unlock'
    shows 'unlocked ledger at subject.c'
}

test_a_long_cycle() {
    record subject ring 600
    inherit report
    same "$(query '.findings[0].threads | length')" 600
    inherit report -f html | grep -c 'more threads and locks'
    shows '593 more threads did the same'
}

test_every_documented_value_has_words() {
    values() { sed -n "/^$1/p" "$SOURCES"/../../docs/trace.md | cut -d'|' -f3 | grep -o '`[a-z_]*`' | tr -d '`'; }
    for reason in $(values '| `reason`'); do
        edited stall ".id = \"$reason\" | .reason = .id"
    done >a
    same "$(query '[.findings[] | any(.explanation[]; .label == "Fix")] | [length > 10, all]' a)" \
        '[true,true]'
    for state in $(values '| `state`'); do
        edited stall ".id = \"$state\" | .chain[0].state = .id"
    done >b
    same "$(query '.findings | length > 11' b)" true
    edited deadlock '.lendable = false | .trigger = "rescue_after"' >>b
    echo '{"version":1,"event":"limit","what":"trace_size","bytes":65536}' >>b
    inherit report b
    shows 'no mutex to lend' 'Not proved' '64.0 KiB'
    never_shows 'in the state'
}
