/* An MPU-6050 as its registers show it, for the simulated boards.
 *
 * It plays a file of doubles with a row for each millisecond: the accelerometer in g and the gyro in °/s, in the chip's
 * axes. Where the row is NaN the chip has no power, and forgets its registers. */
#ifndef MPU6050_MODEL_H
#define MPU6050_MODEL_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { MPU_ADDRESS = 0x68, MPU_MOST_ROWS = 60000 };

static struct {
    double rows[MPU_MOST_ROWS][6];
    long count, next;
    bool powered;
    uint8_t registers[128], latched[14], pointer;
} mpu;

static bool mpu_load(const char *path)
{
    FILE *file = fopen(path, "rb");
    mpu.count = file ? (long)fread(mpu.rows, sizeof mpu.rows[0], MPU_MOST_ROWS, file) : 0;
    return file && !fclose(file);
}

static void mpu_store(int place, double counts)
{
    long whole = lround(fmin(fmax(counts, -32768), 32767));
    mpu.registers[place] = (uint8_t)(whole >> 8);
    mpu.registers[place + 1] = (uint8_t)whole;
}

static void mpu_sample(long now)
{
    static const int filter_delay_ms[8] = {1, 2, 3, 5, 8, 13, 19, 0};
    long then = now - filter_delay_ms[mpu.registers[0x1A] & 7];
    const double *row = mpu.rows[then < 0 ? 0 : then];
    for (int axis = 0; axis < 3; axis++) {
        mpu_store(0x3B + 2 * axis, row[axis] * (16384 >> (mpu.registers[0x1C] >> 3 & 3)));
        mpu_store(0x43 + 2 * axis, row[3 + axis] * 131.072 / (1 << (mpu.registers[0x1B] >> 3 & 3)));
    }
    mpu_store(0x41, (25 - 36.53) * 340);
    mpu.registers[0x3A] |= mpu.registers[0x38] & 1;
}

/* Run up to this time, and return whether the file reaches that far. */
static bool mpu_run(double seconds)
{
    for (; mpu.next < mpu.count && mpu.next <= seconds * 1000; mpu.next++) {
        mpu.powered = !isnan(mpu.rows[mpu.next][0]);
        if (!mpu.powered || !mpu.next) {
            memset(mpu.registers, 0, sizeof mpu.registers);
            mpu.registers[0x6B] = 0x40; /* asleep */
            mpu.registers[0x75] = MPU_ADDRESS;
        }
        if (!(mpu.registers[0x6B] & 0x40) && mpu.next % (mpu.registers[0x19] + 1) == 0) mpu_sample(mpu.next);
    }
    return mpu.next < mpu.count;
}

/* Begin a transfer, and return whether it is acknowledged. All that it reads is of one sample. */
static bool mpu_select(int address)
{
    memcpy(mpu.latched, &mpu.registers[0x3B], sizeof mpu.latched);
    return mpu.powered && address == MPU_ADDRESS;
}

static void mpu_write(uint8_t byte, bool first)
{
    if (first) mpu.pointer = byte;
    else mpu.registers[mpu.pointer++ & 127] = byte;
}

static uint8_t mpu_read(void)
{
    int place = mpu.pointer++ & 127;
    uint8_t byte = place >= 0x3B && place < 0x49 ? mpu.latched[place - 0x3B] : mpu.registers[place];
    if (place == 0x3A) mpu.registers[place] = 0;
    return byte;
}

#endif
