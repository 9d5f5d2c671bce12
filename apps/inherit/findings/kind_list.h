/* The kinds of finding, worst first, one row each:
 *
 *   X(event, flag, one, many, severity, signature, tell)
 *
 * These are the members of Kind. A row also declares its two functions, which a story file defines.
 */
#ifndef INHERIT_KIND_LIST_H
#define INHERIT_KIND_LIST_H

#define KINDS(X)                                                                                   \
    X("deadlock", NULL, "deadlock", "deadlocks", SEVERITY_ERROR, hang_signature, tell_hang)        \
    X("deadlock", "inspected", "standing deadlock", "standing deadlocks", SEVERITY_ERROR,          \
      inspected_signature, tell_inspected)                                                         \
    X("stuck", NULL, "stuck wait", "stuck waits", SEVERITY_ERROR, inspected_signature,             \
      tell_inspected)                                                                              \
    X("loan", NULL, "loan", "loans", SEVERITY_ERROR, hang_signature, tell_hang)                    \
    X("stall", "never_ended", "hang", "hangs", SEVERITY_ERROR, hang_signature, tell_hang)          \
    X("order_inversion", NULL, "lock-order inversion", "lock-order inversions", SEVERITY_ERROR,    \
      inversion_signature, tell_inversion)                                                         \
    X("timeout", NULL, "timeout", "timeouts", SEVERITY_ERROR, unique_signature, tell_timeout)      \
    X("damaged", NULL, "damaged event", "damaged events", SEVERITY_ERROR, damage_signature,        \
      tell_damage)                                                                                 \
    X("order_inversion", "one_thread", "inversion within one thread",                              \
      "inversions within one thread", SEVERITY_WARNING, inversion_signature, tell_inversion)       \
    X("order_inversion", "unlikely", "unlikely inversion", "unlikely inversions",                  \
      SEVERITY_WARNING, inversion_signature, tell_inversion)                                       \
    X("stall", NULL, "stall", "stalls", SEVERITY_WARNING, hang_signature, tell_hang)               \
    X("long_wait", NULL, "possible hang", "possible hangs", SEVERITY_WARNING, inspected_signature, \
      tell_inspected)                                                                              \
    X("misuse", NULL, "misuse", "misuses", SEVERITY_WARNING, call_signature, tell_misuse)          \
    X("divergence", NULL, "divergence", "divergences", SEVERITY_WARNING, divergence_signature,     \
      tell_divergence)                                                                             \
    X("limit", NULL, "limit reached", "limits reached", SEVERITY_WARNING, call_signature,          \
      tell_limit)                                                                                  \
    X("damaged", "minor", "damaged minor event", "damaged minor events", SEVERITY_WARNING,         \
      damage_signature, tell_damage)                                                               \
    X("threads", NULL, "list of threads", "lists of threads", SEVERITY_NOTE, unique_signature,     \
      tell_thread_list)                                                                            \
    X("stall", "idle", "wait behind an idle thread", "waits behind an idle thread", SEVERITY_NOTE, \
      hang_signature, tell_hang)                                                                   \
    X("unsupported", NULL, "unsupported call", "unsupported calls", SEVERITY_NOTE, call_signature, \
      tell_unsupported)                                                                            \
    X("lifo_violation", NULL, "out-of-order unlock", "out-of-order unlocks", SEVERITY_NOTE,        \
      call_signature, tell_lifo_violation)

#endif
