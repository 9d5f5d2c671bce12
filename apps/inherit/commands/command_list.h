/* The commands, one row each:
 *
 *   X(ID, name, whether it starts a program, exit status of its own failure, operands, help)
 *
 * A row makes COMMAND_ID, the bit ID for the rows of option_table.c, and a call of command_name. */
#ifndef INHERIT_COMMAND_LIST_H
#define INHERIT_COMMAND_LIST_H

/* As with env and timeout, so that it is not taken for the program's own status. */
#define WRAPPER_FAILURE 125
#define PLAIN_FAILURE 2

#define COMMANDS(X)                                                                         \
    X(RUN, run, true, WRAPPER_FAILURE, "-- PROGRAM [ARGUMENT...]",                          \
      "Run a program under libinherit, and explain its deadlocks as they occur")            \
    X(REPORT, report, false, PLAIN_FAILURE, "[TRACE...]",                                   \
      "Explain the findings in traces (default: inherit-trace.jsonl; - is standard input)") \
    X(INSPECT, inspect, false, PLAIN_FAILURE, "PID | --core FILE",                          \
      "Explain a process that is stuck now, or its core file; it needs no preload")         \
    X(SCHEDULE, schedule, false, PLAIN_FAILURE, "FILE",                                     \
      "Show a recorded schedule as constraints that can be edited, draw it, or relax it")   \
    X(AVOID, avoid, false, PLAIN_FAILURE, "[TRACE...]",                                     \
      "Make rules for --avoid-file from the deadlocks and inversions in traces")            \
    X(COMPARE, compare, true, PLAIN_FAILURE, "-- PROGRAM [ARGUMENT...]",                    \
      "Run a program natively and in the modes tunnel, inherit and stub, and tabulate the " \
      "results")                                                                            \
    X(CONFIRM, confirm, true, WRAPPER_FAILURE, "-- PROGRAM [ARGUMENT...]",                  \
      "Predict a program's lock-order inversions, then run it again to make each one deadlock")

#endif
