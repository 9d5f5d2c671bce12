/* The numbers by which a recording knows this process's objects and sites. */
#pragma once

#include "base/guard.h"
#include "base/store.h"
#include "tools/schedule/track.h"

typedef struct {
    Entry entry;
    _Atomic Mark last;       /* the event that the next one on the object comes after */
    _Atomic uint32_t number; /* 0 until the lock at this address is used again */
    Guard step_guard;        /* held through a step */
    bool is_static;
} Name;

extern HIDDEN Index names_of_objects, names_of_sites;

/* The first use writes down what the address is. If there is no memory, it stops the recording and
 * returns a name that is shared. */
Name *names_add(Track *track, uint8_t tag, const void *address);

HOT_INLINE Name *names_find(Track *track, uint8_t tag, const void *address) {
    Name *name =
        index_find(tag == TAG_SITE ? &names_of_sites : &names_of_objects, hash_address(address));
    return likely(name && load_relaxed(name->number)) ? name : names_add(track, tag, address);
}

/* The next lock at this address is another. */
void names_forget(const void *object);

void names_after_fork(void);
