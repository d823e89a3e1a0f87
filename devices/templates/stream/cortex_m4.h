/* What check.c measures on QEMU's mps2-an386. These are an emulator's counts of instructions, not a board's cycles. */
#include <stdint.h>

/* With -icount shift=0 an instruction takes 1 ns, and the board's timer counts down at 25 MHz. */
#define TIMER ((volatile uint32_t *)0x40000000)
#define INSTRUCTIONS_PER_COUNT 40
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };

#define NIGHT_HOURS 8
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 2048

static uint32_t call_began, slowest_push, slowest_finish, deepest_stack;
static uint64_t all_pushes;
static double dearest_hour;

static inline __attribute__((always_inline)) volatile uint32_t *stack_pointer(void) {
    volatile uint32_t *pointer;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    return pointer;
}

static void begin_night(void) {
    TIMER[TIMER_RELOAD] = TIMER[TIMER_VALUE] = UINT32_MAX;
    TIMER[TIMER_CONTROL] = 1;
    all_pushes = 0;
}

/* The library's stack is painted afresh around each call, since fread and printf use the same memory between them.
 * Only the depth that has been reached so far, and a little more, needs paint. */
#define WORDS_TO_PAINT (deepest_stack ? deepest_stack + 64 : PAINTED_WORDS)

static inline __attribute__((always_inline)) void begin_call(void) {
    volatile uint32_t *top = stack_pointer();
    for (volatile uint32_t *at = top - WORDS_TO_PAINT; at < top; at++) *at = PAINT;
    call_began = TIMER[TIMER_VALUE];
}

static inline __attribute__((always_inline)) uint32_t end_call(void) {
    const uint32_t counts = call_began - TIMER[TIMER_VALUE];
    volatile uint32_t *top = stack_pointer();
    uint32_t depth = WORDS_TO_PAINT;
    while (depth > deepest_stack && *(top - depth) == PAINT) depth--;
    deepest_stack = depth;
    return counts;
}

static inline __attribute__((always_inline)) void end_push(void) {
    const uint32_t counts = end_call();
    all_pushes += counts;
    if (counts > slowest_push) slowest_push = counts;
}

/* `hours` is 0 for a night without an index. Finishing catches up on the delay, so it counts towards the hours. */
static inline __attribute__((always_inline)) void end_night(float hours) {
    const uint32_t counts = end_call();
    if (counts > slowest_finish) slowest_finish = counts;
    const double per_hour = hours > 0 ? (double)(all_pushes + counts) / hours : 0;
    if (per_hour > dearest_hour) dearest_hour = per_hour;
}

static void print_costs(void) {
    const double millions = INSTRUCTIONS_PER_COUNT / 1e6;
    printf("Stack: %lu bytes\n", (unsigned long)deepest_stack * sizeof(uint32_t));
    printf("Instructions per night: %.0f million (scaled to %d h)\n", dearest_hour * NIGHT_HOURS * millions, NIGHT_HOURS);
    printf("Slowest push: %.2f million instructions\n", slowest_push * millions);
    printf("Finishing: %.0f million instructions\n", slowest_finish * millions);
}
