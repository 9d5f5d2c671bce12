/* The executable and the libraries that the target has loaded. Only the files themselves are read,
 * never their debug files: an inspection must come out the same without those. */
#ifndef INHERIT_IMAGES_H
#define INHERIT_IMAGES_H

#include "inspect/target.h"

#include <elfutils/libdwfl.h>

#define MOST_SEGMENTS 64
#define MOST_BUILD_ID_BYTES 64

struct Image {
    char *path; /* as the target knows it */
    char build_id[2 * MOST_BUILD_ID_BYTES + 1];
    uint64_t start, end, bias;
    Elf64_Phdr segments[MOST_SEGMENTS];
    size_t segment_count;
    enum { IMAGE_OTHER, IMAGE_LIBC, IMAGE_LOADER, IMAGE_VDSO, IMAGE_OURS } role;

    int file;        /* or -1 */
    bool is_astray;  /* `path` does not lead to the file from here */
    bool complained; /* that there is no file */
    Dwfl_Module *module;
    json_t *symbols;     /* of functions, by address */
    uint32_t tid_offset; /* for glibc_tid_of */
};

/* Finds the images in the target's memory; they have no files yet. */
void images_find(Target *target);

/* Uses the file if it is the build that the target loaded. */
bool image_adopt(Image *image, const char *path);
/* Searches as a report would, under --debug-dir too. */
bool image_find_on_disk(Image *image);

/* Finds a file for each image that has none, and returns a session for unwinding. */
Dwfl *images_open(Target *target);
void images_close(Target *target, Dwfl *session);

Image *image_at(const Target *target, uint64_t address);
Image *image_with_role(const Target *target, unsigned role);

/* The address of a symbol, or 0. `image` may be NULL. */
uint64_t image_symbol(const Image *image, const char *name);

/* These take a return address. The symbol, not demangled, is empty if there is none. */
const char *function_name(const Target *target, uint64_t address);
/* From the unwinding tables, so also in a stripped file; 0 if unknown. */
uint64_t function_start(const Target *target, uint64_t address);
/* Reaches back to the start of the function. */
Code code_at(const Target *target, uint64_t address);

/* Adds `module`, `build_id` and `offset` as a trace has them. False if no image has the address. */
bool image_describe(const Target *target, uint64_t address, json_t *object);

#endif
