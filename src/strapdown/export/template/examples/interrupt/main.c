/* Samples in an interrupt, and the filters in the main loop. Nothing here depends on the board.
 *
 * The interrupt is short every time. The filters take longer than the time between two samples, and are interrupted. */
#include "board.h"

enum { RUN_SAMPLES = 12 * SAMPLE_HZ, SAMPLES_A_LINE = SAMPLE_HZ / 10 };

typedef struct {
    uint32_t samples;
    sd_attitude attitude;
} snapshot;

static sd_estimator estimator;
static sd_split split;
static volatile snapshot latest; /* the interrupt writes it */

void on_sample(void)
{
    sd_vec gyro, accel, mag;
    sensor_read(&gyro, &accel, &mag);
    sd_sample sample = sd_imu_sample(SD(1) / SAMPLE_HZ, gyro, &accel, &mag);
    sd_attitude attitude;
    if (sd_split_update(&split, &sample, &attitude)) latest.attitude = attitude; /* a control law would go here */
    latest.samples++;
}

/* A quaternion is four words, and a sample between two of them would mix two attitudes. The two halves of the
 * estimator need no such care. */
static snapshot take_latest(void)
{
    board_mask_interrupts();
    snapshot copy = latest;
    board_unmask_interrupts();
    return copy;
}

static void print_number(int32_t number, const char *after)
{
    char text[12] = {0}, *start = &text[11];
    for (int32_t rest = number; rest || !*start; rest /= 10) *--start = (char)('0' + (rest < 0 ? -rest : rest) % 10);
    if (number < 0) *--start = '-';
    board_print(start);
    board_print(after);
}

static void print_line(const snapshot *now)
{
    sd_angles_deg angles = sd_angles(now->attitude.quaternion);
    print_number((int32_t)now->samples, ",");
    print_number((int32_t)(1000 * angles.heading), ",");
    print_number((int32_t)(1000 * angles.elevation), ",");
    print_number((int32_t)(1000 * angles.bank), ",");
    print_number(now->attitude.status, "\n");
}

int main(void)
{
    sd_settings settings = sd_default_settings();
    settings.gyro_kind = SD_INSTANT;
    sd_init(&estimator, &settings);
    sd_split_init(&split, &estimator);
    board_start();

    board_print("samples,heading_mdeg,elevation_mdeg,bank_mdeg,status\n");
    for (uint32_t printed = 0; printed < RUN_SAMPLES;) { /* firmware would never leave this loop */
        sd_split_aid(&split);
        snapshot now = take_latest();
        if (now.samples - printed >= SAMPLES_A_LINE) {
            print_line(&now);
            printed += SAMPLES_A_LINE;
        }
        board_sleep();
    }
    return 0;
}
