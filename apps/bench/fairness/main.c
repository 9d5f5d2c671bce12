/* One run of the fairness experiment. */
#include "passages.h"
#include "support.h"

enum { MOST_PASSAGES = 4000000 };

int main(int argc, char **argv) {
    if (argc != 5) die("usage: LOCK THREADS WORKLOAD MILLISECONDS");
    Passages plan = {
        .type = find_lock_type(argv[1]),
        .threads = parse_count("THREADS", argv[2], 2, MOST_THREADS),
        .workload = parse_count("WORKLOAD", argv[3], 0, 1000000),
        .most_passages = MOST_PASSAGES,
        .most_ns = (int64_t)parse_count("MILLISECONDS", argv[4], 1, 60000) * NS_PER_MS,
    };
    Findings found;
    double elapsed = (double)run_passages(&plan, &found), passages = (double)found.acquisitions;
    print_metric("passages", passages);
    print_metric("per_ms", passages * NS_PER_MS / elapsed);
    print_metric("contenders", (double)found.contenders / passages);
    print_metric("exclusion", (double)found.exclusion);
    print_metric("fcfs", (double)found.fcfs);
    print_metric("lru", (double)found.lru);
    return 0;
}
