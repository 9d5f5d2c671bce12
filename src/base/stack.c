#include "base/stack.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>

#include "base/frame_rule.h"
#include "base/platform.h"
#include "base/syscall.h"

extern void *__libc_stack_end;

enum { HASHED_FRAMES = 6, MOST_OWN_FRAMES = 32, PAGE = 4096, WORD = sizeof(uintptr_t) };
enum { LARGEST_STACK = 64 << 20, SHORTCUT_BITS = 12, GUESS_REACH = 4096 };

#define UNKNOWN_FP UINTPTR_MAX

typedef struct {
    uintptr_t pc; /* a return address; or, under a signal, one past the next instruction's start */
    uintptr_t sp, fp;
    uintptr_t link;      /* AArch64's, in an interrupted function that has not saved it */
    uintptr_t low, high; /* known to be readable */
    uintptr_t place;     /* where `pc` was read, or 0 */
    long memory; /* 0, or 1 + a descriptor to read through, if the stack can vanish meanwhile */
} Cursor;

/* The usual rule, in words: all that a step needs in one atomic. A slot of 0 is "not saved". */
typedef union {
    uint64_t bits;
    struct {
        uint64_t tag : 28, from_fp : 1, is_last : 1, cfa : 14, ra_slot : 10, fp_slot : 10;
    };
} Shortcut;

/* Relaxed: an entry stands alone, and any thread would write the same. */
static _Atomic uint64_t shortcuts[1 << SHORTCUT_BITS];

NOINLINE void stack_capture(StackContext *context) {
    *context = (StackContext){(uintptr_t)CALL_SITE(), (uintptr_t)__builtin_dwarf_cfa(),
                              *(uintptr_t *)__builtin_frame_address(0)};
}

static bool read_word(Cursor *cursor, uintptr_t address, uintptr_t *value) {
    if (!address || address % WORD) return false;
    if (cursor->memory)
        return SYSCALL(SYS_pread64, cursor->memory - 1, value, WORD, address) == WORD;
    if (address < cursor->low || address >= cursor->high) {
        if (!platform_is_readable(address)) return false;
        cursor->low = address / PAGE * PAGE;
        cursor->high = cursor->low + PAGE;
    }
    *value = *(const volatile uintptr_t *)address;
    return true;
}

static uintptr_t address_of(const Cursor *cursor, Slot slot, uintptr_t cfa) {
    uintptr_t base = slot.base == BASE_CFA ? cfa : slot.base == BASE_SP ? cursor->sp : cursor->fp;
    return slot.base < BASE_CFA || base == UNKNOWN_FP ? 0 : base + (uintptr_t)slot.offset;
}

#ifdef __x86_64__
/* Finds the frame pointer by the return address above it: that of a direct call to this function,
 * or failing that the first that lies above a likely frame pointer. */
static uintptr_t guess_fp(Cursor *cursor, uintptr_t function) {
    enum { CALL_SIZE = 5 };
    uintptr_t likely_fp = UNKNOWN_FP, saved = 0, back = 0;
    FrameRule rule;
    for (uintptr_t fp = cursor->sp;
         fp - cursor->sp < GUESS_REACH && read_word(cursor, fp, &saved) &&
         read_word(cursor, fp + WORD, &back);
         fp += WORD) {
        if (!frame_rule_find(back - CALL_SIZE, &rule) || !platform_is_readable(back - CALL_SIZE) ||
            !platform_is_readable(back - 1))
            continue;
        int32_t distance;
        /* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): it has been found readable */
        memcpy(&distance, (const char *)back - sizeof distance, sizeof distance);
        if (back + (uintptr_t)(intptr_t)distance == function) return fp;
        bool is_direct = ((const uint8_t *)back)[-CALL_SIZE] == 0xe8;
        bool is_linked =
            rule.cfa.base != BASE_FP ? !is_direct : saved > fp && saved - fp < LARGEST_STACK;
        if (likely_fp == UNKNOWN_FP && is_linked) likely_fp = fp;
    }
    return likely_fp;
}

static bool step_over_signal(Cursor *cursor) {
    (void)cursor;
    return false; /* glibc's trampoline has a rule */
}
#else
static uintptr_t guess_fp(Cursor *cursor, uintptr_t function) {
    (void)function;
    return cursor->sp; /* the frame record is at the bottom of most frames */
}

/* The kernel's trampoline has no rule, and is known by its first instruction. */
static bool step_over_signal(Cursor *cursor) {
    const uint32_t mov_x8_sigreturn = 0xd2801168;
    if (cursor->pc % sizeof(uint32_t) || !platform_is_readable(cursor->pc) ||
        *(const uint32_t *)cursor->pc != mov_x8_sigreturn)
        return false;
    uintptr_t saved = cursor->sp + sizeof(siginfo_t) + offsetof(ucontext_t, uc_mcontext.regs[29]);
    return read_word(cursor, saved, &cursor->fp) &&
           read_word(cursor, saved + WORD, &cursor->link) &&
           read_word(cursor, saved + 2 * WORD, &cursor->sp) &&
           read_word(cursor, saved + 3 * WORD, &cursor->pc) && ++cursor->pc;
}
#endif

static bool follow(Cursor *cursor, const FrameRule *rule) {
    if (rule->cfa.base == BASE_FP && cursor->fp == UNKNOWN_FP)
        cursor->fp = guess_fp(cursor, rule->function);
    uintptr_t cfa = address_of(cursor, rule->cfa, 0), pc = cursor->link, fp = cursor->fp;
    if (!cfa || (rule->cfa_is_saved && !read_word(cursor, cfa, &cfa))) return false;
    if (!rule->is_signal && cfa - cursor->sp >= LARGEST_STACK) return false;
    if (rule->ra.base == BASE_LOST ||
        (rule->ra.base != BASE_SAME && !read_word(cursor, address_of(cursor, rule->ra, cfa), &pc)))
        return false;
    if (rule->fp.base != BASE_SAME && !read_word(cursor, address_of(cursor, rule->fp, cfa), &fp))
        fp = UNKNOWN_FP;
    uintptr_t place = rule->is_signal ? 0 : address_of(cursor, rule->ra, cfa);
    *cursor = (Cursor){(pc & STACK_ADDRESS_BITS) + rule->is_signal,
                       cfa,
                       fp,
                       0,
                       cursor->low,
                       cursor->high,
                       place,
                       cursor->memory};
    return pc != 0;
}

static bool step(Cursor *cursor) {
    FrameRule rule;
    return step_over_signal(cursor) ||
           (frame_rule_find(cursor->pc - 1, &rule) && follow(cursor, &rule));
}

static NOINLINE bool step_and_remember(Cursor *cursor, _Atomic uint64_t *entry, Shortcut made) {
    FrameRule rule;
    if (step_over_signal(cursor)) return true;
    if (!frame_rule_find(cursor->pc - 1, &rule)) return false;
    made.is_last = rule.ra.base == BASE_LOST;
    made.from_fp = rule.cfa.base == BASE_FP;
    made.cfa = (uint64_t)(rule.cfa.offset / WORD) & 0x3fff;
    made.ra_slot = (uint64_t)(-rule.ra.offset / WORD) & 0x3ff;
    made.fp_slot = (uint64_t)(-rule.fp.offset / WORD) & 0x3ff;
    bool fits = rule.cfa.base >= BASE_SP && !rule.cfa_is_saved && !rule.is_signal &&
                made.cfa * WORD == rule.cfa.offset && rule.ra.base == BASE_CFA &&
                made.ra_slot * WORD == -rule.ra.offset &&
                (rule.fp.base == BASE_SAME ||
                 (rule.fp.base == BASE_CFA && made.fp_slot * WORD == -rule.fp.offset));
    if (fits || made.is_last) store_relaxed(*entry, made.bits);
    return follow(cursor, &rule);
}

HOT_INLINE bool step_quickly(Cursor *cursor) {
    _Atomic uint64_t *entry = &shortcuts[cursor->pc % (1 << SHORTCUT_BITS)];
    Shortcut known = {load_relaxed(*entry)},
             wanted = {.tag = (cursor->pc >> SHORTCUT_BITS | 1 << 27) & 0xfffffff};
    if (likely(known.tag == wanted.tag)) {
        if (known.is_last) return false;
        uintptr_t cfa = (known.from_fp ? cursor->fp : cursor->sp) + (uintptr_t)known.cfa * WORD;
        uintptr_t ra = cfa - (uintptr_t)known.ra_slot * WORD,
                  fp = cfa - (uintptr_t)known.fp_slot * WORD;
        if (likely(cfa % WORD == 0 && cfa > cursor->sp && cfa < cursor->high && ra >= cursor->low &&
                   fp >= cursor->low)) {
            cursor->pc = *(const uintptr_t *)ra & STACK_ADDRESS_BITS;
            if (known.fp_slot) cursor->fp = *(const uintptr_t *)fp;
            cursor->sp = cfa;
            cursor->place = ra;
            return cursor->pc != 0;
        }
    }
    Cursor copy = *cursor; /* so that the caller's can stay in registers */
    bool stepped = step_and_remember(&copy, entry, wanted);
    *cursor = copy;
    return stepped;
}

HOT_INLINE size_t walk(Cursor cursor, bool (*advance)(Cursor *), Site site, Site *frames,
                       const Site **places, size_t capacity) {
    size_t count = 1;
    frames[0] = site;
    for (int own = 0; (Site)cursor.pc != site; own++)
        if (own == MOST_OWN_FRAMES || !advance(&cursor)) return count;
    for (; count < capacity && advance(&cursor); count++) {
        frames[count] = (Site)cursor.pc;
        if (places) places[count] = (const Site *)cursor.place;
    }
    return count;
}

size_t stack_walk(const StackContext *context, Site site, Site *frames, size_t capacity) {
    return walk(
        (Cursor){.pc = context->pc & STACK_ADDRESS_BITS, .sp = context->sp, .fp = context->fp},
        step, site, frames, NULL, capacity);
}

size_t stack_walk_from(uintptr_t pc, uintptr_t sp, Site *frames, size_t capacity) {
    long file = SYSCALL(SYS_openat, AT_FDCWD, "/proc/self/mem", O_RDONLY | O_CLOEXEC);
    size_t count = walk((Cursor){.pc = pc, .sp = sp, .fp = UNKNOWN_FP, .memory = file + 1}, step,
                        (Site)pc, frames, NULL, file < 0 ? 1 : capacity);
    if (file >= 0) SYSCALL(SYS_close, file);
    return count;
}

/* The thread's own stack stays mapped, so each page of it is checked once. glibc puts thread-local
 * storage at the top of it, except in the first thread. A coroutine's lies beyond a gap. */
static NOINLINE void survey_own_stack(uintptr_t sp) {
    if (!local.stack_high) {
        uintptr_t top = (uintptr_t)(platform_tid() == platform_pid() ? __libc_stack_end : &local);
        local.stack_low = top / PAGE * PAGE;
        order_for_handlers();
        local.stack_high = top / PAGE * PAGE + PAGE;
    }
    while (sp < local.stack_low && local.stack_high - sp < LARGEST_STACK &&
           platform_is_readable(local.stack_low - PAGE))
        local.stack_low -= PAGE;
}

size_t stack_callers_and_places(Site site, Site *frames, const Site **places, size_t capacity) {
    StackContext here;
    stack_capture(&here);
    if (unlikely(here.sp < local.stack_low || !local.stack_high)) survey_own_stack(here.sp);
    return walk((Cursor){here.pc & STACK_ADDRESS_BITS, here.sp, here.fp, 0, local.stack_low,
                         local.stack_high, 0, 0},
                step_quickly, site, frames, places, capacity);
}

size_t stack_callers(Site site, Site *frames, size_t capacity) {
    return stack_callers_and_places(site, frames, NULL, capacity);
}

uint64_t stack_hash(const StackContext *context, Site site) {
    Site frames[HASHED_FRAMES];
    uint64_t hash = 0;
    for (size_t i = stack_walk(context, site, frames, HASHED_FRAMES); i-- > 0;)
        hash = hash_mix(hash, (uintptr_t)frames[i]);
    return hash;
}
