/* The least that QEMU's mps2-an386 needs to run a C program. newlib's semihosting does the rest. */
#include <stdint.h>
#include <stdlib.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define FULL_ACCESS_TO_FPU (0xFu << 20)
#define FIRST_STACK 0x20010000u

void _start(void);

static void reset(void) {
    COPROCESSOR_ACCESS |= FULL_ACCESS_TO_FPU;
    __asm__ volatile("dsb\n\tisb");
    _start();
}

static void fault(void) { _Exit(2); }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[6])(void);
} vector_table = {FIRST_STACK, {reset, fault, fault, fault, fault, fault}};
