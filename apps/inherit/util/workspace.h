/* A private temporary directory, made when first needed and removed at exit. */
#ifndef INHERIT_WORKSPACE_H
#define INHERIT_WORKSPACE_H

/* TMPDIR, unless it is unset, relative, or has a character that LD_PRELOAD or INHERIT_TRACE would
 * misread; else /tmp. */
const char *temporary_directory(void);

/* A scratch path for a file in the workspace. */
const char *workspace_path(const char *name);

/* For a process that is about to end by a signal. */
void workspace_remove(void);

#endif
