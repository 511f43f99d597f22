/* The board that is a POSIX process. Its UART is a pseudo-terminal, whose name it prints. */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "board.h"

const char board_name[] = "host process";
const uint16_t board_buffer_bytes = 1024;

static int uart;
static int64_t started_ns;

static void require(bool done, const char *step)
{
    if (done) return;
    perror(step);
    exit(EXIT_FAILURE);
}

void board_init(void)
{
    uart = posix_openpt(O_RDWR | O_NOCTTY);
    require(uart >= 0 && grantpt(uart) == 0 && unlockpt(uart) == 0, "making a pseudo-terminal");
    require(fcntl(uart, F_SETFL, O_NONBLOCK) == 0, "making it non-blocking");

    /* Raw, or it would echo. It stays so as hosts come and go. */
    const char *name = ptsname(uart);
    int far_end = name ? open(name, O_RDWR | O_NOCTTY) : -1;
    struct termios raw;
    require(far_end >= 0 && tcgetattr(far_end, &raw) == 0, "opening its far end");
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    require(tcsetattr(far_end, TCSANOW, &raw) == 0, "making it raw");
    close(far_end);

    printf("UART on %s\n", name);
    fflush(stdout);
    board_reset();
}

void board_reset(void) { started_ns += board_time_ns(); }

/* Wait this long at most for a byte, and return whether anyone has the far end open. */
static bool connected(int wait_ms)
{
    struct pollfd port = {.fd = uart, .events = POLLIN};
    return poll(&port, 1, wait_ms) <= 0 || !(port.revents & POLLHUP);
}

void board_idle(void)
{
    if (!connected(1)) poll(NULL, 0, 1);
}

size_t board_read(uint8_t *bytes, size_t capacity)
{
    ssize_t count = read(uart, bytes, capacity);
    return count > 0 ? (size_t)count : 0;
}

/* As on a wire, what nobody takes is lost. */
void board_write(const uint8_t *bytes, size_t count)
{
    if (!connected(0)) return;
    for (ssize_t taken; count && (taken = write(uart, bytes, count)) > 0; bytes += taken) count -= (size_t)taken;
}

int64_t board_time_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec - started_ns;
}

uint32_t board_stack_bytes(void) { return 0; }
