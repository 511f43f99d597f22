/* Runs a filter over samples that QEMU has loaded into memory, and writes out how long each call took. */
#include "board.h"
#include "filter.h"

#define RUN ((const run *)0x21000000)

static uint32_t nanoseconds(void (*call)(void))
{
    int64_t start = board_time_ns();
    call();
    return (uint32_t)(board_time_ns() - start);
}

int main(void)
{
    board_init();
    *(volatile uint32_t *)0xE000E010 = 0; /* no SysTick interrupt falls into a call */
    filter_start(RUN);
    for (uint32_t i = 0; i < (uint32_t)RUN->rows; i++) {
        struct {
            uint32_t update, background;
            float attitude[4];
        } result;
        filter_prepare((const row *)(RUN + 1) + i);
        result.update = nanoseconds(filter_update);
        result.background = nanoseconds(filter_background);
        filter_attitude(result.attitude);
        board_write((const uint8_t *)&result, sizeof result);
    }
    uint32_t memory[] = {filter_state_bytes, board_stack_bytes()};
    board_write((const uint8_t *)memory, sizeof memory);
    board_reset();
}
