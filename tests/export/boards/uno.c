/* uno FLASH.bin MOTION: an Arduino Uno in simavr, with an MPU-6050 on its I²C bus.
 *
 * What it sends goes to standard output. Standard error gets the baud, the stack's greatest depth, and the cycles from
 * a sample's last byte to its line's first, which are those of sd_update and of the change of units. */
#include <avr_twi.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <stdlib.h>

#include "mpu6050_model.h"

enum { CLOCK_HZ = 16000000, UCSR0A = 0xC0, UBRR0L = 0xC4 };

static avr_t *avr;
static unsigned long read_at, updates, cycles, most_cycles;

static void on_byte(avr_irq_t *irq, uint32_t byte, void *unused)
{
    putchar((int)byte);
    if (!read_at || byte != 't') return;
    unsigned long taken = avr->cycle - read_at;
    if (taken > most_cycles) most_cycles = taken;
    updates++, cycles += taken, read_at = 0;
}

static void on_bus(avr_irq_t *irq, uint32_t value, void *answer)
{
    static bool selected, first;
    avr_twi_msg_t heard = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    if (heard.msg & TWI_COND_STOP) selected = false;
    if (heard.msg & TWI_COND_START) first = selected = mpu_select(heard.addr >> 1);
    if (!selected) return;
    if (heard.msg & TWI_COND_WRITE) mpu_write(heard.data, first), first = false;
    if (heard.msg & TWI_COND_READ) avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_READ, heard.addr, mpu_read()));
    else avr_raise_irq(answer, avr_twi_irq_msg(TWI_COND_ACK, heard.addr, 1));
    read_at = mpu.pointer == 0x49 ? avr->cycle : 0;
}

static void connect(void)
{
    uint32_t no_echo_and_no_sleep = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_and_no_sleep);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_t *bus = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), 0);
    avr_irq_register_notify(bus + TWI_IRQ_OUTPUT, on_bus, bus + TWI_IRQ_INPUT);
}

int main(int count, char **arguments)
{
    FILE *image = count == 3 && mpu_load(arguments[2]) ? fopen(arguments[1], "rb") : NULL;
    if (!image) return 2;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    avr->codeend = (uint32_t)fread(avr->flash, 1, avr->flashend + 1, image);
    connect();

    unsigned deepest = avr->ramend, high = 0;
    for (unsigned long step = 0; step % 64 || mpu_run((double)avr->cycle / CLOCK_HZ); step++) {
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done) return 1;

        /* A frame moves the stack pointer's high byte first, and two instructions later its low byte. */
        unsigned pointer = avr->data[R_SPH] << 8 | avr->data[R_SPL];
        high = (high << 8 | pointer >> 8) & 0xFFFFFF;
        if (high == (pointer >> 8) * 0x010101 && pointer < deepest) deepest = pointer;
    }
    int baud = CLOCK_HZ / (avr->data[UCSR0A] & 2 ? 8 : 16) / (avr->data[UBRR0L] + 1);
    fprintf(stderr, "baud %d\nstack_bytes %u\n", baud, avr->ramend - deepest);
    if (updates) fprintf(stderr, "mean_cycles %lu\nmost_cycles %lu\n", cycles / updates, most_cycles);
    return 0;
}
