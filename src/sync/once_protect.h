/* try/finally round a call of the program's code, which may throw. */
#pragma once

/* Calls `body`, then `finish`: also if an exception, a cancellation or a longjmp leaves the body.
 */
void protect(void (*body)(void *), void (*finish)(void *), void *argument);

/* That of the thread's innermost call of `protect`, for callbacks that take no argument. */
void *protected_argument(void);
