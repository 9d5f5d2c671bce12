/* A story is a finding put into words, as a JSON object that every format can show without knowing
 * the kind of event:
 *
 *   title, occurrence  one line each; and `when`, if the time is known
 *   sections           [{heading, steps: [{text, frames}]}]: who did what, and where
 *   explanation        [{label, text}]: what it means and what to do
 *   caveats            [text]: why some names are missing
 *   graph              {closed, nodes: [{label, detail, shape, edge, edge_detail, loan}]}: a path
 * or ring in which `edge` leads from each node to the next
 *
 * Any other member is data for --format json. */
#ifndef INHERIT_STORY_H
#define INHERIT_STORY_H

#include "findings/findings.h"

json_t *story_of(const Group *group);

/* The rest is for the functions that tell a kind of finding. */

json_t *story_section(json_t *story, const char *heading);
/* A section headed by a thread (an event or a link), then `role`. */
json_t *story_thread_section(json_t *story, const json_t *thread, const char *role);
/* `frames` may be NULL, and is not taken. */
void story_step(json_t *story, json_t *section, const char *text, json_t *frames);
void story_explain(json_t *story, const char *label, const char *text);

typedef enum { NODE_THREAD, NODE_LOCK, NODE_GAP } NodeShape;
json_t *story_node(json_t *story, NodeShape shape, const char *label, const char *detail);
/* `frames` gives the edge's place. */
void story_edge(json_t *node, const char *label, const json_t *frames);

/* Only the `threads` of a cycle, what each did, and the drawing. */
void tell_ring(json_t *story, const json_t *event);

/* Scratch strings. `thread` is an event or a link: `"teller" (4242)`, or `thread 4242`. */
const char *thread_in_words(const json_t *thread);
/* " at bank.c:14 in transfer", or what can be said instead; empty if there are no frames. */
const char *place_in_words(json_t *story, const json_t *frames);

#endif
