/* The library's settings, as a program started from here would read them. */
#ifndef INHERIT_SETTING_H
#define INHERIT_SETTING_H

#include "base/settings_table.h"

#include <stdlib.h>

/* From the environment, where the flags have been put too; else the default. */
static inline int64_t setting_in_force(SettingId id) {
    const Setting *setting = &setting_table[id];
    const char *text = getenv(setting->variable);
    int64_t value = 0;
    if (!text || !setting_parse(setting, text, &value))
        setting_parse(setting, setting->fallback, &value);
    return value;
}

#endif
