/* inherit avoid */
#include "commands/arguments.h"
#include "findings/lessons.h"
#include "input/input.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The caller frees the text. */
static Slice read_whole(int descriptor, const struct stat *status, const char *path) {
    size_t size = (size_t)earlier(status->st_size, LARGEST_RULES_FILE);
    char *text = must(malloc(size + 1));
    ssize_t length = pread(descriptor, text, size, 0);
    if (length < 0) fail("cannot read %s: %s", path, strerror(errno));
    return (Slice){text, (size_t)length};
}

/* A rule's comment is the lines of comment just above it. */
static void take_rules(Lessons *lessons, Slice text, const char *path) {
    const char *comment = "";
    size_t number = 0;
    RuleLine line;
    for (const char *start = text.at; rule_next_line(&text, &line); start = text.at) {
        number++;
        if (line.kind == LINE_DAMAGED)
            complain("%s: line %zu is damaged, and passed over", path, number);
        if (line.kind == LINE_RULE) lessons_take_line(lessons, &line, comment);
        const char *words = scratch("%.*s", (int)earlier(text.at - start, 4096), start);
        words = scratch("%.*s", (int)strcspn(words, "\r\n"), words);
        bool goes_on = *start == '#' && strlen(comment) < 65536;
        comment = goes_on ? scratch("%s%s\n", comment, escaped(words)) : "";
    }
}

/* Returns false if it is something else, such as a trace. */
static bool read_rules(Lessons *lessons, const char *path) {
    struct stat status;
    if (equal(path, "-") || stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_size > LARGEST_RULES_FILE)
        return false;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return false;
    Slice text = read_whole(descriptor, &status, path), rest = text;
    RuleLine line = {0};
    while (line.kind == LINE_BLANK && rule_next_line(&rest, &line)) continue;
    bool is_rules = line.kind == LINE_HEADER || line.kind == LINE_RULE;
    const char *fault = is_rules ? rules_text_fault(text) : NULL;
    if (fault) fail("cannot read %s: %s", path, fault);
    if (is_rules) take_rules(lessons, text, path);
    free((void *)text.at);
    close(descriptor);
    return is_rules;
}

static bool read_inputs(Lessons *lessons, char **paths) {
    InputTotals totals = {0};
    bool complete = true;
    for (; *paths; paths++) {
        size_t mark = scratch_mark();
        if (!read_rules(lessons, *paths))
            complete &= input_read(*paths, lessons_sink(lessons), false, &totals);
        scratch_release(mark);
    }
    lessons_finish(lessons);
    return complete;
}

/* Returns how many it left out because `present` has them. */
static int64_t forget_present(Lessons *lessons, Slice present) {
    int64_t known = 0;
    for (RuleLine line; rule_next_line(&present, &line);) {
        size_t mark = scratch_mark();
        const json_t *rule = json_object_get(lessons->rules, lesson_name(&line));
        if (line.kind == LINE_RULE && rule &&
            (line.off || (!get_flag(rule, "off") &&
                          (int64_t)line.patience_ms >= get_number(rule, "patience_ms"))))
            known += json_object_del(lessons->rules, lesson_name(&line)) == 0;
        scratch_release(mark);
    }
    return known;
}

/* One write, so that it cannot mingle with that of a running program which shares the file. */
static void write_rules(const Lessons *lessons, int descriptor, bool is_first, const char *path) {
    char *text = NULL;
    size_t length = 0;
    FILE *memory = must(open_memstream(&text, &length));
    const char *name;
    json_t *rule;
    if (is_first) fputs(RULES_PREAMBLE, memory);
    json_object_foreach (lessons->rules, name, rule) {
        fprintf(memory, "\n%s%s", get_text(rule, "comment"), get_text(rule, "line"));
    }
    if (fclose(memory) != 0) must(NULL);
    for (size_t done = 0; done < length;) {
        ssize_t written = write(descriptor, text + done, length - done);
        if (written <= 0) fail("cannot write %s: %s", path, strerror(errno));
        done += (size_t)written;
    }
    free(text);
}

/* Root may keep the file of a service that runs as another user. */
static void add_to_file(Lessons *lessons, const char *path) {
    struct stat status;
    int descriptor = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0644);
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        fail("cannot write %s: %s", path, strerror(errno));
    const char *fault = rules_file_fault(&status, geteuid() == 0 ? status.st_uid : geteuid());
    Slice present = fault ? (Slice){0} : read_whole(descriptor, &status, path);
    if (fault || (fault = rules_text_fault(present))) fail("will not add to %s: %s", path, fault);
    int64_t known = forget_present(lessons, present);
    write_rules(lessons, descriptor, present.length == 0, path);
    if (close(descriptor) != 0) fail("cannot write %s: %s", path, strerror(errno));
    free((void *)present.at);
    complain("added %s to %s%s",
             counted((int64_t)json_object_size(lessons->rules), "rule", "rules"), path,
             known ? scratch(", which had %lld already", (long long)known) : "");
}

static void tell_shortcomings(const Lessons *lessons) {
    int64_t lacking = 0;
    const char *name;
    json_t *rule;
    json_object_foreach (lessons->rules, name, rule) lacking += get_flag(rule, "needs_callers");
    if (lacking)
        complain("%s the callers of a wrapper, and until then nothing is avoided; trace the "
                 "program again with --hold-stacks",
                 counted(lacking, "rule needs", "rules need"));
    if (lessons->unavoidable)
        complain("%s no rule: that takes a cycle of two or more held locks, taken by code in files",
                 counted(lessons->unavoidable, "hang gives", "hangs give"));
}

int command_avoid(const Arguments *arguments) {
    char *fallback[] = {scratch("%s", setting_table[SETTING_TRACE].fallback), NULL};
    const char *output = arguments->values[OPTION_RULES_OUTPUT];
    Lessons lessons = {0};
    arguments_configure_symbols(arguments);
    bool complete = read_inputs(&lessons, *arguments->operands ? arguments->operands : fallback);
    tell_shortcomings(&lessons);
    bool has_news = complete || json_object_size(lessons.rules) > 0;
    if (has_news && output && !equal(output, "-"))
        add_to_file(&lessons, output);
    else if (has_news)
        write_rules(&lessons, STDOUT_FILENO, true, "the rules");
    lessons_free(&lessons);
    return complete ? 0 : failure_status;
}
