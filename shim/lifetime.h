/* The ends of threads and processes. */
#ifndef INHERIT_LIFETIME_H
#define INHERIT_LIFETIME_H

#include "call.h"

/* The call's object is the pthread_t. */
int lifetime_join(Call *call, void **result);

#endif
