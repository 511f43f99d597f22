/* QEMU's mps2-an386, a Cortex-M4F. SysTick plays the sensor's data-ready line. */
#include "board.h"

#define CPU_HZ 25000000u
#define SYSTICK ((volatile struct { uint32_t control, reload, count; } *)0xE000E010)
#define UART ((volatile struct { uint32_t data, state, control, interrupts, divisor; } *)0x40004000)
#define AIRCR (*(volatile uint32_t *)0xE000ED0C)
#define CPACR (*(volatile uint32_t *)0xE000ED88)

void board_start(void)
{
    UART->divisor = CPU_HZ / 115200;
    UART->control = 1; /* transmit */
    SYSTICK->reload = CPU_HZ / SAMPLE_HZ - 1;
    SYSTICK->count = 0;
    SYSTICK->control = 7; /* count the processor's clock, and interrupt */
}

void board_mask_interrupts(void) { __asm__ volatile("cpsid i" ::: "memory"); }
void board_unmask_interrupts(void) { __asm__ volatile("cpsie i" ::: "memory"); }
void board_sleep(void) { __asm__ volatile("wfi"); }

void board_print(const char *text)
{
    for (; *text; text++) {
        while (UART->state & 1) {} /* full */
        UART->data = (uint8_t)*text;
    }
}

/* ---- Start-up, which a vendor's kit would bring ---- */

extern char end_of_ram[]; /* from qemu.ld */
int main(void);

/* Ask for a reset, at which `qemu -no-reboot` exits. */
static void stop(void)
{
    for (;;) AIRCR = 0x05FA0004;
}

static void fault(void)
{
    board_print("fault\n");
    stop();
}

/* QEMU has loaded the variables, and zeroed the rest. The processor saves the FPU's registers on an interrupt. */
static void start(void)
{
    CPACR = 0x00F00000; /* switch the FPU on */
    __asm__ volatile("isb" ::: "memory");
    main();
    stop();
}

__attribute__((section(".vectors"), used)) static const union {
    char *stack;
    void (*handler)(void);
} vector_table[16] = {{end_of_ram}, {.handler = start}, [3].handler = fault, [15].handler = on_sample};
