/* How `inherit confirm` tells the library which inversion to bring about. It is private to the two.
 *
 * The value is numbers in hexadecimal, with a space after each: the attempt (from 0), the longest
 * pause in nanoseconds, and then for each link of the cycle the site at which its lock was taken
 * and CONFIRM_FRAMES sites of its stack. A site is an offset in its module, or 0. */
#pragma once

#define CONFIRM_VARIABLE "INHERIT_CONFIRM_PLAN"

enum { CONFIRM_FRAMES = 8, CONFIRM_MOST_LINKS = 512 };
