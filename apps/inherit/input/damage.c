#include "input/damage.h"

#include <string.h>

#define OPENING "{\"version\":1,\"event\":\""
#define SHORTEST_OPENING 3 /* of a line that ends inside it */
#define LONGEST_HEAD 8192

/* The longest run of members from the start that parses. The common fields come first, and are
 * neither objects nor arrays. */
static json_t *whole_members(const char *text, size_t length) {
    size_t end = 0;
    bool in_string = false;
    for (size_t at = 1; at < length && at < LONGEST_HEAD; at++) {
        if (text[at] == '"')
            in_string = !in_string;
        else if (in_string)
            at += text[at] == '\\';
        else if (text[at] == ',')
            end = at;
        else if (text[at] == '{' || text[at] == '[')
            break;
    }
    return json_loads(scratch("%.*s}", (int)end, text), 0, NULL);
}

json_t *damage_in(const char *text, size_t length) {
    static const char *const kept[] = {"time", "pid", "run", "host", "program", "id"};
    if (length < SHORTEST_OPENING ||
        memcmp(text, OPENING, length < strlen(OPENING) ? length : strlen(OPENING)) != 0)
        return NULL;
    json_t *head = whole_members(text, length), *event = must(json_object());
    set_text(event, "event", "damaged");
    set_text(event, "what", "unreadable");
    set_text(event, "of", get_text(head, "event"));
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        if (json_object_get(head, kept[i]))
            json_object_set(event, kept[i], json_object_get(head, kept[i]));
    json_decref(head);
    return event;
}
