#include "base/settings.h"

#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "base/warn.h"

extern void *__libc_stack_end;

Settings settings;

/* What secure_getenv does. Firefox replaces that function with one that locks a mutex, and before
 * libc's constructor there is no `environ`, only the initial stack with its argc, argv and envp. */
const char *settings_variable(const char *variable) {
    if (getauxval(AT_SECURE)) return NULL;
    const long *argc = __libc_stack_end;
    size_t length = strlen(variable);
    for (char *const *entry = environ ? environ : (char *const *)(argc + *argc + 2); *entry;
         entry++)
        if (strncmp(*entry, variable, length) == 0 && (*entry)[length] == '=')
            return *entry + length + 1;
    return NULL;
}

/* `given`, if not NULL, receives the text of a valid value. An empty variable counts as unset. */
static int64_t read_setting(SettingId id, const char **given) {
    const Setting *setting = &setting_table[id];
    const char *text = settings_variable(setting->variable);
    int64_t value = 0;
    size_t length = 0;
    if (text) setting_trim(text, &length);
    if (length > 0 && setting_parse(setting, text, &value)) {
        if (given) *given = text;
        return value;
    }
    if (length > 0)
        WARN(setting->variable, " must be ", setting->choices, "; using ", setting->fallback,
             " in place of \"", text, "\"");
    setting_parse(setting, setting->fallback, &value);
    return value;
}

static const char *read_path(SettingId id) {
    const char *path = NULL;
    return read_setting(id, &path) ? path : NULL;
}

__attribute__((weak)) const char *settings_tool_in_the_way(void) {
    return NULL;
}

static Mode read_mode(void) {
    const char *given = NULL, *tool = settings_tool_in_the_way();
    Mode mode = (Mode)read_setting(SETTING_MODE, &given);
    if (given || !tool) return mode;
    WARN(tool, " cannot see inheritance locks, so glibc's are used and no deadlock is resolved");
    return MODE_TUNNEL;
}

void settings_load(void) {
    settings.log = (LogTarget)read_setting(SETTING_LOG, NULL); /* first: warnings obey it */
    settings.mode = read_mode();
    settings.policy = (Policy)read_setting(SETTING_ON_DEADLOCK, NULL);
    settings.fairness = (Fairness)read_setting(SETTING_FAIRNESS, NULL);
    settings.priority = read_setting(SETTING_PRIORITY, NULL);
    settings.trace_target = (TraceTarget)read_setting(SETTING_TRACE, &settings.trace_path);
    /* A privileged program's caller chooses its directory, and must not learn its addresses. */
    if (getauxval(AT_SECURE)) settings.trace_target = TRACE_OFF;
    settings.level = (TraceLevel)read_setting(SETTING_TRACE_LEVEL, NULL);
    settings.trace_limit = read_setting(SETTING_TRACE_LIMIT, NULL);
    settings.stall_after = read_setting(SETTING_STALL_AFTER, NULL);
    settings.rescue_after = read_setting(SETTING_RESCUE_AFTER, NULL);
    settings.abort_after = read_setting(SETTING_ABORT_AFTER, NULL);
    settings.hold_stacks = read_setting(SETTING_HOLD_STACKS, NULL);
    const char *avoid = NULL;
    settings.avoid = read_setting(SETTING_AVOID, &avoid);
    settings.avoid_was_set = avoid;
    settings.avoid_path = read_path(SETTING_AVOID_FILE);
    settings.record_path = read_path(SETTING_RECORD);
    settings.record_limit = read_setting(SETTING_RECORD_LIMIT, NULL);
    settings.replay_path = read_path(SETTING_REPLAY);
    settings.shake_seed = read_setting(SETTING_SHAKE, NULL);
    settings.check_order = read_setting(SETTING_CHECK_ORDER, NULL);
    settings.profile = read_setting(SETTING_PROFILE, NULL);
    const char *tunables = settings_variable("GLIBC_TUNABLES");
    settings.glibc_may_elide = tunables && strstr(tunables, "glibc.elision.enable");
    settings.plain = settings.mode == MODE_INHERIT && settings.level < LEVEL_COUNTS;
    if (settings.mode == MODE_STUB)
        WARN("INHERIT_MODE=stub is unsafe: mutexes do not lock, and data can be corrupted");
}
