/* Between the addresses of this process and the frames of rules. Nothing here takes a lock. */
#pragma once

#include "tools/avoid/rule_text.h"

/* Notes the modules that the process began with, which are never unloaded. */
void modules_start(void);
bool modules_keep(Site site);

/* Fills in the keys and the offset. Returns false for code outside any module, which is known by
 * its address and so only to this process. */
bool modules_frame_of(Site site, RuleFrame *frame);
void modules_put_frame(RuleText *text, Site site);

/* The frame's address in one of the first modules, or NULL. */
Site modules_locate(const RuleFrame *frame);

/* Whether one of those is another build of the frame's module, and none is the right one. */
bool modules_were_rebuilt(const RuleFrame *frame);

static inline bool frame_is_of_another_build(const RuleFrame *frame, const RuleFrame *loaded) {
    return frame->name_key == loaded->name_key && frame->module_key != loaded->module_key;
}

/* function_name.c: adds the name that the module's file gives the function, or else the file's. */
void modules_put_function(RuleText *text, Site site);

/* The path of the site's module, which is never freed; NULL if there is none, or no memory. */
const char *modules_copy_path(Site site);
