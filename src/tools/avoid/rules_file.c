#include "tools/avoid/rules_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "base/settings.h"
#include "base/syscall.h"
#include "base/warn.h"
#include "tools/avoid/modules.h"
#include "tools/avoid/rules_report.h"
#include "trace/location.h"

enum { MOST_MESSAGES = 5, OPEN_FLAGS = O_CLOEXEC | O_NOCTTY | O_NONBLOCK };

/* Guarded by the rules' guard, but that `path` is constant after the start. */
static struct {
    char path[2 * PATH_MAX]; /* empty if there is none, or it was refused */
    Output kept;             /* outlasts a chroot or a drop of privileges */
    uid_t first_user;
    struct stat last_read;
    bool told_saved, told_unsaved;
} file;

/* An open file and its text, or why there is none. */
typedef struct {
    Output output;
    struct stat status;
    Slice text;
    size_t size;
    const char *fault;
} Opened;

static const char *describe(long result) {
    const char *words = strerrordesc_np((int)-result);
    return words ? words : "unknown error";
}

/* A daemon may have changed its user since it made the file. */
static uid_t trusted_user(const struct stat *status) {
    return status->st_uid == file.first_user ? file.first_user : (uid_t)SYSCALL(SYS_geteuid);
}

/* A symbolic link is followed only if we could have made it, and never to make a file. */
static long open_path(int flags) {
    long result = SYSCALL(SYS_openat, AT_FDCWD, file.path, flags | OPEN_FLAGS | O_NOFOLLOW, 0644);
    struct stat link = {0};
    if (result != -ELOOP ||
        SYSCALL(SYS_newfstatat, AT_FDCWD, file.path, &link, AT_SYMLINK_NOFOLLOW) != 0 ||
        (link.st_uid != 0 && link.st_uid != trusted_user(&link)))
        return result;
    return SYSCALL(SYS_openat, AT_FDCWD, file.path, (flags & ~O_CREAT) | OPEN_FLAGS);
}

static void read_text(Opened *opened) {
    opened->fault = rules_file_fault(&opened->status, trusted_user(&opened->status));
    if (opened->fault) return;
    opened->size = (size_t)opened->status.st_size + 1;
    char *text = arena_try(opened->size);
    long length =
        text ? SYSCALL(SYS_pread64, opened->output.descriptor, text, opened->size - 1, 0) : -ENOMEM;
    opened->text = (Slice){text, length < 0 ? 0 : (size_t)length};
    opened->fault = length < 0 ? describe(length) : rules_text_fault(opened->text);
}

static Opened open_file(int flags) {
    Opened opened = {0};
    long descriptor = open_path(flags);
    if (descriptor >= 0) descriptor = output_move_up(descriptor);
    if (descriptor < 0)
        opened.fault =
            descriptor == -ELOOP ? "it is another user's symbolic link" : describe(descriptor);
    else if (output_adopt(&opened.output, (int)descriptor, &opened.status))
        read_text(&opened);
    else
        opened.fault = "it cannot be examined";
    return opened;
}

static void close_file(Opened *opened) {
    arena_give((void *)opened->text.at, opened->size);
    if (opened->output.known && opened->output.descriptor != file.kept.descriptor)
        SYSCALL(SYS_close, opened->output.descriptor);
}

/* By its path if possible, since an editor may have replaced it. */
static Opened reopen(int flags) {
    Opened opened = open_file(flags), kept = {.output = file.kept};
    if (opened.output.known || !output_is_intact(&kept.output, &kept.status) ||
        kept.status.st_nlink == 0)
        return opened;
    read_text(&kept);
    return kept;
}

static bool has_lapsed(const RuleLine *line, RuleFrame *frame) {
    RulePlace place;
    for (Slice rest = line->places; rule_next_place(&rest, &place);) {
        for (size_t i = 0; i < place.depth; i++) {
            if (!modules_were_rebuilt(&place.frames[i])) continue;
            *frame = place.frames[i];
            return true;
        }
    }
    return false;
}

static void tell_damage(Slice text) {
    char digits[DIGITS_SIZE];
    size_t number = 0, damaged = 0;
    for (RuleLine line; rule_next_line(&text, &line);) {
        number++;
        if (line.kind == LINE_DAMAGED && ++damaged <= MOST_MESSAGES)
            WARN("line ", format_number(digits, number, 10), " of the rules file is damaged, and ",
                 "passed over: ", file.path);
    }
    if (damaged > MOST_MESSAGES)
        WARN(format_number(digits, damaged, 10), " lines in all are damaged: ", file.path);
}

/* One message for each rebuilt module. */
static void tell_lapses(Slice text) {
    struct {
        RuleFrame frame;
        size_t count;
    } modules[MOST_MESSAGES + 1] = {0};
    RuleFrame frame;
    for (RuleLine line; rule_next_line(&text, &line);) {
        if (line.kind != LINE_RULE || line.off || !has_lapsed(&line, &frame)) continue;
        size_t i = 0;
        while (i < MOST_MESSAGES && modules[i].count && modules[i].frame.name_key != frame.name_key)
            i++;
        modules[i].frame = frame;
        modules[i].count++;
    }
    for (size_t i = 0; i < MOST_MESSAGES && modules[i].count; i++)
        rules_report_lapsed(&modules[i].frame, modules[i].count);
}

static void add_rules_locked(Slice text, bool off) {
    RuleFrame frame;
    for (RuleLine line; rule_next_line(&text, &line);)
        if (line.kind == LINE_RULE && line.off == off && !has_lapsed(&line, &frame))
            rules_add_locked(&line);
}

/* A rule that is off in one line is off in all. */
static void load_locked(const Opened *opened) {
    add_rules_locked(opened->text, true);
    add_rules_locked(opened->text, false);
    file.last_read = opened->status;
}

static int write_text(Opened *opened, Slice text) {
    size_t written;
    return output_write(&opened->output, &opened->status, text.at, text.length, &written);
}

void rules_file_start_locked(void) {
    ASSERT_LOCKED(GUARD_AVOID);
    size_t length;
    const char *path = setting_trim(settings.avoid_path, &length);
    memcpy(path[0] == '/' ? file.path : stpcpy(file.path, location.directory), path,
           (size_t)earlier((int64_t)length, PATH_MAX - 1));
    file.first_user = (uid_t)SYSCALL(SYS_geteuid);
    file.kept.descriptor = -1;
    Opened opened = open_file(O_RDWR | O_APPEND | O_CREAT);
    const char *unwritable = opened.output.known ? NULL : opened.fault;
    if (unwritable) opened = open_file(O_RDONLY);
    if (opened.fault) {
        WARN("the rules file is not used (", opened.output.known ? opened.fault : unwritable,
             "): ", file.path);
        file.path[0] = '\0';
    } else {
        tell_damage(opened.text);
        tell_lapses(opened.text);
        load_locked(&opened);
        file.kept = opened.output;
    }
    close_file(&opened);
}

bool rules_file_is_wanted(void) {
    return file.path[0];
}

void rules_file_after_fork_locked(void) {
    ASSERT_LOCKED(GUARD_AVOID);
    struct stat status = {0};
    if (SYSCALL(SYS_newfstatat, AT_FDCWD, file.path, &status, 0) != 0 &&
        !output_is_intact(&file.kept, &status))
        return;
    if (status.st_ino == file.last_read.st_ino && status.st_size == file.last_read.st_size) return;
    Opened opened = reopen(O_RDONLY);
    if (!opened.fault) load_locked(&opened);
    close_file(&opened);
}

void rules_file_append_locked(Slice text) {
    ASSERT_LOCKED(GUARD_AVOID);
    Opened opened = reopen(O_RDWR | O_APPEND | O_CREAT);
    int error = 0;
    if (!opened.fault && opened.text.length == 0)
        error = write_text(&opened, (Slice){RULES_PREAMBLE, sizeof RULES_PREAMBLE - 1});
    if (!opened.fault && !error) error = write_text(&opened, text);
    if (error) opened.fault = describe(error == EBADF ? -EACCES : -error);
    bool *told = opened.fault ? &file.told_unsaved : &file.told_saved;
    if (!*told && opened.fault) WARN("cannot save a rule (", opened.fault, "): ", file.path);
    if (!*told && !opened.fault) WARN("saved a rule against this deadlock: ", file.path);
    *told = true;
    close_file(&opened);
}
