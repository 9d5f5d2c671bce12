/* The ends of threads and processes. */
#pragma once

#include "api/call.h"

/* The call's object is the pthread_t. */
int lifetime_join(Call *call, void **result);
