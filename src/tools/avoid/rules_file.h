/* INHERIT_AVOID_FILE. It is only ever added to, by single writes, so processes can share it. */
#pragma once

#include "tools/avoid/rule_text.h"

/* Reads the file, making it if need be. */
void rules_file_start_locked(void);

/* Reads it again if it has changed: a worker's predecessor may have learnt something. */
void rules_file_after_fork_locked(void);

bool rules_file_is_wanted(void);
void rules_file_append_locked(Slice text);
