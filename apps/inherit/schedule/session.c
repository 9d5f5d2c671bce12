#include "schedule/session.h"

#include "schedule/schedule.h"
#include "util/setting.h"
#include "util/text.h"
#include "util/workspace.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *path_in(SettingId id) {
    if (!setting_in_force(id)) return NULL;
    if (setting_in_force(SETTING_MODE) != MODE_INHERIT)
        fail("--%s works only with --mode inherit", setting_table[id].flag);
    size_t length;
    const char *text = setting_trim(getenv(setting_table[id].variable), &length);
    return scratch("%.*s", (int)length, text);
}

/* The program may change its directory. */
static void pass_on(const char *variable, const char *path) {
    char *absolute = realpath(path, NULL);
    setenv(variable, absolute ? absolute : path, 1);
    free(absolute);
}

static Recording compile_text(const Recording *text) {
    Schedule schedule = schedule_parse(text->path, (const char *)text->header, text->size);
    const char *path = workspace_path("replay");
    FILE *file = fopen(path, "we");
    if (file) schedule_compile(&schedule, file);
    if (!file || ferror(file) || fclose(file) != 0)
        fail("cannot write %s: %s", path, strerror(errno));
    schedule_free(&schedule);
    return recording_map(path);
}

/* Also inside a word, as in the script of `sh -c`. */
static bool is_mentioned(const ProcessRecord *record, char *const *words) {
    size_t most = sizeof record->name - 1;
    for (; *words; words++) {
        if (strncmp(base_name(*words), record->name, most) == 0) return true;
        for (char *rest = scratch("%s", *words), *part; (part = strsep(&rest, " \t\n/;&|()<>'\""));)
            if (strncmp(part, record->name, most) == 0) return true;
    }
    return false;
}

static void refuse_other_program(const Recording *recording, const char *path, char *const *words) {
    const char *first = NULL;
    EACH_CHUNK (chunk, recording) {
        const ProcessRecord *record = chunk_process(chunk);
        if (!record || (record->flags & PROCESS_FORKED)) continue;
        if (!*record->name || is_mentioned(record, words)) return;
        if (!first) first = record->name;
    }
    if (!first) fail("cannot replay %s: it has no process", path);
    fail("cannot replay %s: it was recorded from %s, not from %s", path, first,
         base_name(words[0]));
}

static void begin_replay(ScheduleSession *session, const char *path, char *const *words) {
    Recording recording = recording_map(path);
    if (!recording_is_binary(&recording)) {
        Recording text = recording;
        recording = compile_text(&text);
        recording_unmap(&text);
    }
    recording_check(&recording);
    refuse_other_program(&recording, path, words);
    session->replayed = recording;
    session->claims_path = workspace_path("claims");
    int claims = open(session->claims_path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    off_t size = (off_t)((load_relaxed(recording.header->processes) + UINT64_C(1)) * sizeof(Claim));
    if (claims < 0 || (errno = posix_fallocate(claims, 0, size)))
        fail("cannot write %s: %s", session->claims_path, strerror(errno));
    close(claims);
    pass_on(CLAIMS_VARIABLE, session->claims_path);
    pass_on(setting_table[SETTING_REPLAY].variable, recording.path);
}

static const char *why_not_replaceable(int descriptor) {
    struct stat status;
    char magic[sizeof RECORDING_MAGIC] = "";
    if (descriptor < 0 || fstat(descriptor, &status) != 0) return strerror(errno);
    if (!S_ISREG(status.st_mode)) return "it is not a regular file";
    if (pread(descriptor, magic, sizeof magic, 0) > 0 &&
        memcmp(magic, RECORDING_MAGIC, sizeof magic) != 0)
        return "it exists, and is not a recording";
    return recording_is_in_use(descriptor) ? "another run is using it" : NULL;
}

/* The first process sets up the empty file. The lock tells the later ones to join it. */
static void begin_record(ScheduleSession *session, const char *path) {
    if (setting_in_force(SETTING_RECORD_LIMIT) < SMALLEST_RECORDING)
        fail("--record-limit must be at least 4K");
    int descriptor = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0666);
    const char *fault = why_not_replaceable(descriptor);
    if (!fault && ftruncate(descriptor, 0) != 0) fault = strerror(errno);
    if (fault) fail("cannot record to %s: %s", path, fault);
    struct flock in_use = {.l_type = F_RDLCK, .l_start = LOCK_BYTE_IN_USE, .l_len = 1};
    fcntl(descriptor, F_OFD_SETLK, &in_use);
    session->record_path = path;
    session->record_descriptor = descriptor;
    pass_on(setting_table[SETTING_RECORD].variable, path);
}

ScheduleSession session_begin(char *const *words) {
    ScheduleSession session = {.record_path = NULL};
    const char *record = path_in(SETTING_RECORD), *replay = path_in(SETTING_REPLAY);
    if (record && replay && is_same_file(record, replay))
        fail("cannot record to %s: it is the one being replayed", record);
    if (replay) begin_replay(&session, replay, words);
    if (record) begin_record(&session, record);
    return session;
}

static void end_record(const ScheduleSession *session) {
    bool empty = lseek(session->record_descriptor, 0, SEEK_END) == 0;
    close(session->record_descriptor);
    if (empty) {
        unlink(session->record_path);
        complain("nothing was recorded: no process that loaded the library could write to %s",
                 session->record_path);
    } else if (!recording_trim(session->record_path)) {
        complain("a process that is still running goes on recording to %s", session->record_path);
    }
}

static bool has_calls(const Chunk *chunk) {
    RecordReader reader = chunk_reader(chunk);
    for (Record record; chunk->thread && record_read(&reader, &record);)
        if (record.tag == 0 && verb_deed(record.verb) != DEED_EXIT) return true;
    return false;
}

static void end_replay(ScheduleSession *session) {
    Recording mapped = recording_map(session->claims_path);
    const Claim *claims = (const Claim *)mapped.header;
    const char *name = "";
    uint32_t first = 0;
    json_t *missed = must(json_object());
    EACH_CHUNK (chunk, &session->replayed) {
        if (chunk->process >= mapped.size / sizeof *claims ||
            load_relaxed(claims[chunk->process].over) || !has_calls(chunk))
            continue;
        json_object_set_new(missed, scratch("%" PRIu32, chunk->process), json_true());
        if (!first) first = chunk->process;
    }
    EACH_CHUNK (chunk, &session->replayed) {
        if (chunk->process == first && chunk_process(chunk)) name = chunk_process(chunk)->name;
    }
    int64_t others = (int64_t)json_object_size(missed) - 1;
    if (first)
        complain("the replay is incomplete: process %" PRIu32 " of the schedule%s %s%s", first,
                 *name ? scratch(", %s,", name) : "",
                 load_relaxed(claims[first].holder) ? "did not get to its last event" : "never ran",
                 others ? scratch(" (and so for %s)", counted(others, "other", "others")) : "");
    json_decref(missed);
    recording_unmap(&mapped);
    recording_unmap(&session->replayed);
}

void session_end(ScheduleSession *session) {
    if (session->record_path) end_record(session);
    if (session->replayed.header) end_replay(session);
}
