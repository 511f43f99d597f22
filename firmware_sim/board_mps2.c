/* Arm's MPS2 board with the AN386 image (Cortex-M4F at 25 MHz), as QEMU emulates it: start-up, UART, clock. */
#include <string.h>

#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define NVIC_ENABLE REGISTER(0xE000E100)
#define NVIC_PEND REGISTER(0xE000E200)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

enum { CLOCK_HZ = 25000000, BAUD = 921600, RING = 1024 };
enum { TX_FULL = 1, RX_FULL = 2 };                                    /* UART_STATE, UART_CLEAR */
enum { TX_ENABLE = 1, RX_ENABLE = 2, RX_INTERRUPT = 8 };              /* UART_CONTROL */
enum { UART_RX_IRQ = 1 << 0, STACK_PAINT = 0x5D5D5D5D };

const char board_name[] = "Cortex-M4F on MPS2 AN386";
const uint16_t board_buffer_bytes = RING;

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_limit[], stack_top[];
int main(void);
void on_reset(void);

static volatile uint8_t ring[RING];
static volatile uint32_t received, taken; /* they only rise; the interrupt owns the first */

static void on_receive(void)
{
    UART_CLEAR = RX_FULL;
    while (UART_STATE & RX_FULL && received - taken < RING) {
        ring[received % RING] = (uint8_t)UART_DATA;
        received++;
    }
}

size_t board_read(uint8_t *bytes, size_t capacity)
{
    size_t count = 0;
    for (; count < capacity && taken != received; taken++) bytes[count++] = ring[taken % RING];
    if (UART_STATE & RX_FULL) NVIC_PEND = UART_RX_IRQ; /* a byte that found the ring full */
    return count;
}

void board_write(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        while (UART_STATE & TX_FULL) board_idle();
        UART_DATA = bytes[i];
    }
}

/* The timer counts down and wraps every 172 s; the sum of its steps does not. */
int64_t board_time_ns(void)
{
    static uint32_t last;
    static int64_t ticks;
    uint32_t now = ~TIMER_VALUE;
    ticks += now - last;
    last = now;
    return ticks * (1000000000 / CLOCK_HZ);
}

void board_idle(void)
{
    __asm__ volatile("cpsid i" ::: "memory"); /* a byte that comes after the look below still ends the sleep */
    if (received == taken) __asm__ volatile("wfi");
    __asm__ volatile("cpsie i" ::: "memory");
}

void board_init(void)
{
    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    SYSTICK_RELOAD = CLOCK_HZ / 1000 - 1; /* only to end board_idle */
    SYSTICK_CONTROL = 7;
    UART_DIVIDER = CLOCK_HZ / BAUD;
    UART_CONTROL = TX_ENABLE | RX_ENABLE | RX_INTERRUPT;
    NVIC_ENABLE = UART_RX_IRQ;
}

void board_reset(void)
{
    while (UART_STATE & TX_FULL) {}
    RESET_CONTROL = 0x05FA0004;
    for (;;) __asm__ volatile("dsb\n wfi");
}

uint32_t board_stack_bytes(void)
{
    const uint32_t *word = stack_limit;
    while (word < stack_top && *word == STACK_PAINT) word++;
    return (uint32_t)(stack_top - word) * sizeof *word;
}

void on_reset(void)
{
    volatile uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_limit; word < in_use; word++) *word = STACK_PAINT;
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit */
    __asm__ volatile("dsb\n isb" ::: "memory");
    memcpy(data_start, data_image, (size_t)(data_end - data_start) * sizeof *data_start);
    memset(bss_start, 0, (size_t)(bss_end - bss_start) * sizeof *bss_start);
    main();
}

static void on_tick(void) {}

/* A fault restarts the device, which says so on the wire. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void), (*unused[11])(void);
    void (*systick)(void), (*uart_rx)(void);
} vectors = {stack_top, on_reset, board_reset, board_reset, {0}, on_tick, on_receive};
