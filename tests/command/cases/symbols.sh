# shellcheck shell=bash
# inherit report: the names of code and locks.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_inlining() {
    record subject cycle
    inherit report --full-stacks | tee out
    mentions out "$(line_of subject.c 'TELLER WANTS') (inlined)"
    mentions out "$(line_of subject.c 'TELLER CALLS')"
    shows '#0 post_entry' '#1 teller'
}

test_optimised_cpp() {
    record subject-cpp-2
    inherit report | tee out
    mentions out "held shop::front.guard, taken at $(line_of subject.cpp HOLDS) in shop::Till::pay(shop::Till&)"
    mentions out "wanted shop::back.guard at $(line_of subject.cpp WANTS)"
    inherit report --full-stacks >out
    mentions out 'std::mutex::lock()'
    never_shows 'gthr' 'std_mutex.h' '_ZN'
}

test_unoptimised_cpp() {
    record subject-cpp-0
    inherit report | tee out
    mentions out "taken probably at $(line_of subject.cpp HOLDS)"
    mentions out "wanted shop::back.guard at $(line_of subject.cpp WANTS)"
    shows 'standard library wrapper'
    never_shows 'gthr' 'std_mutex.h'
}

test_dlopen() {
    cp "$BUILT"/libplugin.so .
    record subject plugin ./libplugin.so
    mv inherit-trace.jsonl ..
    cd ..
    inherit report --full-stacks
    [[ $(query '.findings[0].threads[0].stack[0].module') -ef work/libplugin.so ]]
    shows 'held ledger, taken at subject.c'
}

test_stripped() {
    strip -o bare "$BUILT"/subject
    record ./bare cycle
    inherit report
    shows 'taken at bare+0x' 'held mutex bare+0x' 'has no line information'
    never_shows 'subject.c'
}

test_debug_link() {
    objcopy --only-keep-debug "$BUILT"/subject bare.debug
    objcopy --strip-all --add-gnu-debuglink=bare.debug "$BUILT"/subject bare
    record ./bare cycle
    inherit report
    shows 'held ledger, taken at subject.c'
}

test_debug_file_by_build_id() {
    strip -o bare "$BUILT"/subject
    record ./bare cycle
    id=$(query '.findings[0].lock.build_id')
    mkdir -p debug/.build-id/"${id:0:2}"
    objcopy --only-keep-debug "$BUILT"/subject debug/.build-id/"${id:0:2}"/"${id:2}".debug
    inherit report --debug-dir debug >with
    rm bare
    inherit report --debug-dir debug >without
    cmp with without
    cat with
    shows 'held bank.accounts[2].lock, taken at subject.c'
}

test_rebuilt() {
    cp "$BUILT"/subject .
    record ./subject cycle
    cp "$BUILT"/subject-cpp-2 subject
    inherit report
    inherit report --debug-dir "$BUILT" >out
    mentions out 'held ledger, taken at subject.c'
    shows 'has been rebuilt' 'taken at subject+0x'
    never_shows 'subject.c' 'shop'
}

test_no_build_id() {
    objcopy -R .note.gnu.build-id "$BUILT"/subject plain
    record ./plain cycle
    inherit report >out
    mentions out 'taken at subject.c'
    touch -d tomorrow plain
    inherit report
    shows 'may have been rebuilt'
    never_shows 'subject.c'
}

test_source_newer_than_the_binary() {
    cp "$BUILT"/subject .
    touch -d 2001-01-01 subject
    record ./subject cycle
    inherit report
    shows 'taken at subject.c'
    never_shows 'AUDITOR'
}

test_a_module_that_is_a_fifo() {
    mkfifo pipe
    edited loan "(.. | objects | select(.module).module) = \"$PWD/pipe\"" | inherit report -
    shows 'taken at pipe+0x'
}

serve_debug_file() {
    strip -o bare "$BUILT"/subject
    record ./bare cycle
    id=$(query '.findings[0].lock.build_id')
    mkdir -p server/buildid/"$id"
    cp "$BUILT"/subject server/buildid/"$id"/debuginfo
    export DEBUGINFOD_URLS=file://$PWD/server DEBUGINFOD_CACHE_PATH=$PWD/cache
}

test_no_debuginfod_unless_asked() {
    serve_debug_file
    inherit report
    inherit run ./bare cycle
    [[ ! -e cache ]]
    same "$(inherit run printenv DEBUGINFOD_URLS)" "$DEBUGINFOD_URLS"
    never_shows 'subject.c'
}

test_debuginfod_when_asked() {
    [[ $(PATH=$PATH:/sbin ldconfig -p) == *libdebuginfod.so.1* ]] || skip 'no libdebuginfod'
    serve_debug_file
    inherit report --debuginfod >out
    mentions out 'taken at subject.c'
}
