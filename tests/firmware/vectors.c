/* Prints the frames that a device sends in docs/protocol.md, then what it reads in the frames on its input. */
#include <inttypes.h>
#include <stdio.h>

#include "messages.h"

static void print_frame(wire_frame *message, uint16_t sequence, int64_t time_ns)
{
    uint8_t bytes[WIRE_MAX];
    message->version = WIRE_VERSION;
    message->sequence = sequence;
    message->time_ns = time_ns;
    for (size_t i = 0, count = wire_pack(message, bytes); i < count; i++) printf("%02x", bytes[i]);
    printf("\n");
}

static void print_vector(const sd_vec *v)
{
    if (v) printf(" (%g %g %g)", (double)v->x, (double)v->y, (double)v->z);
}

static void print_reading(const wire_frame *message)
{
    injected_sample in;
    sd_settings s = sd_default_settings();
    sd_learnt learnt;
    bool warm;
    float rate_hz;
    printf("%02x %d %" PRId64, message->type, message->sequence, message->time_ns);
    if (message->type == TYPE_SAMPLE && read_sample(message, &in) == RESULT_DONE) {
        printf(" flags %d kind %d", in.sample.flags, (int)in.gyro_kind);
        print_vector(&in.sample.gyro);
        print_vector(in.sample.accel);
        print_vector(in.sample.mag);
    }
    if (message->type == TYPE_AIDING && check_aiding(message) == RESULT_DONE) {
        in.sample.flags = 0;
        add_aiding(message, &in);
        printf(" flags %d", in.sample.flags);
        print_vector(&(sd_vec){*in.sample.speed, *in.sample.heading, *in.sample.heading_sigma});
    }
    if (message->type == TYPE_TUNE && read_tuning(message, &s, &learnt, &warm) == RESULT_DONE) {
        printf(" %g %g warm %d", (double)s.heading_sigma, (double)s.correction_rate, warm);
        print_vector(&learnt.gyro_bias);
        print_vector(&learnt.iron);
        printf(" %g", (double)learnt.field_strength);
    }
    if (message->type == TYPE_STREAM && read_rate(message, &rate_hz) == RESULT_DONE) printf(" %g", (double)rate_hz);
    if (message->type == TYPE_INJECT && read_settings(message, &s) == RESULT_DONE) {
        sd_real numbers[] = {s.initial[0],  s.initial[1], s.initial[2],       s.latitude,  s.declination,
                             s.slow_period, s.max_gap,    s.latency,          s.gyro_range, s.accel_range,
                             s.gyro_noise,  s.gyro_bias,  s.gyro_instability, s.gyro_walk, s.gyro_scale,
                             s.accel_noise, s.accel_bias};
        printf(" kind %d propagator %d every %" PRIu32, (int)s.gyro_kind, (int)s.propagator, s.attitude_every);
        printf(" switches %d%d%d", s.gyro_only, s.no_mag, s.rest_detection);
        printf("%d%d%d", s.has_initial, s.has_latitude, s.has_declination);
        for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) printf(" %.3g", (double)numbers[i]);
    }
    printf("\n");
}

int main(void)
{
    wire_frame message;
    write_sample(&message, &(board_reading){0, SD_MEAN, {0.5f, -1, 2}, {0, 0, -9.75f}, {20, 0, 44}, true, true, SD_GAP});
    print_frame(&message, 258, 1500000000);
    write_sample(&message, &(board_reading){.gyro_kind = SD_INCREMENT, .gyro = {0.25f, 0, 0}});
    print_frame(&message, 65535, 8640000000000001);
    write_attitude(&message, &(sd_attitude){.quaternion = {0.5f, 0.5f, -0.5f, 0.5f}, .status = SD_HEADING_REFERENCED},
                   &(sd_quality){.heading_sigma = 0.25f, .tilt_sigma = 0.125f, .gyro_bias = {0, 0, 0x1p-10f}}, 20000);
    print_frame(&message, 258, 1500000000);
    write_reply(&message, TYPE_INJECT, RESULT_BAD_VALUE);
    print_frame(&message, 7, 1000000);
    write_info(&message, &(device_info){2000, 1000, 3, 1024, true, "demo"});
    print_frame(&message, 0, 0);
    write_aiding(&message, &(board_reading){.flags = SD_TARE, true, true, 12.5f, 1.5f, 0.25f});
    print_frame(&message, 258, 1500000000);
    write_filter(&message, 2);
    print_frame(&message, 5, 1000000);

    wire_parser parser = {0};
    for (int byte; (byte = getchar()) != EOF;) {
        parser.bytes[parser.count++] = (uint8_t)byte;
        while (wire_take(&parser, &message)) print_reading(&message);
    }
    return 0;
}
