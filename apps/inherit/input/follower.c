#include "input/follower.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uthash.h>

struct Followed {
    uint64_t key; /* of the device and inode, so that a rotated file starts afresh */
    off_t offset;
    int descriptor; /* kept open, since the file may be renamed with lines unread; or -1 */
    Parser parser;
    UT_hash_handle hh;
};

static const char *glob_for(const char *path) {
    const char *pattern = "";
    for (; *path; path++) {
        bool is_pid = starts_with(path, "%p");
        pattern = is_pid ? scratch("%s[0-9]*", pattern)
                         : scratch("%s%s%c", pattern, strchr("*?[\\", *path) ? "\\" : "", *path);
        path += is_pid;
    }
    return pattern;
}

static Followed *followed_for(Follower *follower, const struct stat *status) {
    uint64_t key = hash_number(hash_number(HASH_START, status->st_dev), status->st_ino);
    Followed *file;
    HASH_FIND(hh, follower->files, &key, sizeof key, file);
    if (file) return file;
    file = must(calloc(1, sizeof *file));
    file->key = key;
    file->descriptor = -1;
    file->parser = (Parser){.sink = follower->sink, .name = "the trace", .midway = true};
    HASH_ADD(hh, follower->files, key, sizeof key, file);
    return file;
}

static void read_rest(Follower *follower, Followed *file) {
    struct stat status;
    if (file->descriptor < 0 || fstat(file->descriptor, &status) != 0) return;
    if (status.st_size < file->offset) file->offset = 0;
    char bytes[65536];
    for (ssize_t got; file->offset < status.st_size; file->offset += got) {
        got = pread(file->descriptor, bytes, sizeof bytes, file->offset);
        if (got <= 0) break;
        if (follower->copy_to >= 0 && write(follower->copy_to, bytes, (size_t)got) < 0)
            follower->copy_to = -1;
        parser_feed(&file->parser, bytes, (size_t)got);
    }
    /* With a file for each process there can be too many to keep. */
    if (status.st_nlink > 0 && !strstr(follower->path, "%p")) return;
    if (status.st_nlink == 0) file->offset = 0; /* a new file may get its inode */
    close(file->descriptor);
    file->descriptor = -1;
}

static void visit(Follower *follower, bool skip) {
    size_t mark = scratch_mark();
    glob_t found = {0};
    glob(glob_for(follower->path), GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat status;
        if (stat(found.gl_pathv[i], &status) != 0 || !S_ISREG(status.st_mode)) continue;
        Followed *file = followed_for(follower, &status);
        if (skip) file->offset = status.st_size;
        if (file->descriptor >= 0 || file->offset == status.st_size) continue;
        file->descriptor = open(found.gl_pathv[i], O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        read_rest(follower, file);
    }
    globfree(&found);
    scratch_release(mark);
}

void follower_skip_existing(Follower *follower) {
    visit(follower, true);
}

void follower_poll(Follower *follower) {
    for (Followed *file = follower->files; file; file = file->hh.next) read_rest(follower, file);
    visit(follower, false);
}

void follower_finish(Follower *follower) {
    follower_poll(follower);
    HASH_DRAIN (follower->files, file) {
        if (file->descriptor >= 0) close(file->descriptor);
        parser_finish(&file->parser);
        if (file->parser.too_long)
            complain("%s has a line too long to be an event, and was not read past it",
                     follower->path);
        free(file);
    }
}
