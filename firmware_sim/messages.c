#include "messages.h"

enum { SAMPLE_HEAD = 4, VECTOR = 12, OPTIONAL_VECTORS = 4, SETTINGS_LENGTH = 76, SWITCH_BITS = 8 };
enum { AIDING_LENGTH = 14, TUNING_LENGTH = 73 };
enum { SAMPLE_FLAGS = SD_GAP | SD_GYRO_CLIPPED | SD_ACCEL_CLIPPED };

static sd_vec get_vector(const uint8_t **cursor)
{
    sd_vec v;
    v.x = wire_get_float(cursor);
    v.y = wire_get_float(cursor);
    v.z = wire_get_float(cursor);
    return v;
}

static void put_vector(uint8_t **cursor, sd_vec v)
{
    wire_put_float(cursor, v.x);
    wire_put_float(cursor, v.y);
    wire_put_float(cursor, v.z);
}

/* Readings are not judged here: the estimator flags and survives those that are NaN or absurd. */
result read_sample(const wire_frame *message, injected_sample *injected)
{
    if (message->length < SAMPLE_HEAD) return RESULT_BAD_LENGTH;
    const uint8_t *cursor = message->payload;
    uint32_t flags = wire_get(&cursor, 2), kind = wire_get(&cursor, 1), present = wire_get(&cursor, 1);
    if (kind > SD_INCREMENT || present >> OPTIONAL_VECTORS) return RESULT_BAD_VALUE;

    int length = SAMPLE_HEAD + VECTOR;
    for (int i = 0; i < OPTIONAL_VECTORS; i++) length += present >> i & 1 ? VECTOR : 0;
    if (message->length != length) return RESULT_BAD_LENGTH;

    sd_sample *sample = &injected->sample;
    const sd_vec **optional[] = {&sample->accel, &sample->mag, &sample->velocity, &sample->frame_rate};
    *sample = (sd_sample){.gyro = get_vector(&cursor), .flags = (uint16_t)(flags & SAMPLE_FLAGS)};
    injected->gyro_kind = (sd_gyro_kind)kind;
    for (int i = 0; i < OPTIONAL_VECTORS; i++) {
        if (!(present >> i & 1)) continue;
        injected->vectors[i] = get_vector(&cursor);
        *optional[i] = &injected->vectors[i];
    }
    return RESULT_DONE;
}

result read_settings(const wire_frame *message, sd_settings *settings)
{
    if (message->length != SETTINGS_LENGTH) return RESULT_BAD_LENGTH;
    const uint8_t *cursor = message->payload;
    uint32_t kind = wire_get(&cursor, 1), propagator = wire_get(&cursor, 1);
    uint32_t switches = wire_get(&cursor, 2), every = wire_get(&cursor, 4);
    if (switches >> SWITCH_BITS) return RESULT_BAD_VALUE;

    settings->gyro_kind = (sd_gyro_kind)kind;
    settings->propagator = (sd_propagator)propagator;
    settings->attitude_every = every;
    settings->gyro_only = switches & 1;
    settings->no_mag = switches >> 1 & 1;
    settings->rest_detection = switches >> 2 & 1;
    settings->has_initial = switches >> 3 & 1;
    settings->has_latitude = switches >> 4 & 1;
    settings->has_declination = switches >> 5 & 1;
    settings->motion = (sd_motion_kind)(switches >> 6 & 3);
    sd_real *numbers[] = {&settings->initial[0], &settings->initial[1], &settings->initial[2], &settings->latitude,
                          &settings->declination, &settings->slow_period, &settings->max_gap, &settings->latency,
                          &settings->gyro_range, &settings->accel_range, &settings->gyro_noise, &settings->gyro_bias,
                          &settings->gyro_instability, &settings->gyro_walk, &settings->gyro_scale,
                          &settings->accel_noise, &settings->accel_bias};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) *numbers[i] = wire_get_float(&cursor);
    return sd_bad_setting(settings) ? RESULT_BAD_VALUE : RESULT_DONE;
}

result read_rate(const wire_frame *message, float *rate_hz)
{
    if (message->length != sizeof(float)) return RESULT_BAD_LENGTH;
    const uint8_t *cursor = message->payload;
    *rate_hz = wire_get_float(&cursor);
    return isfinite(*rate_hz) && *rate_hz >= 0 ? RESULT_DONE : RESULT_BAD_VALUE;
}

result check_aiding(const wire_frame *message)
{
    return message->length == AIDING_LENGTH ? RESULT_DONE : RESULT_BAD_LENGTH;
}

void add_aiding(const wire_frame *message, injected_sample *injected)
{
    const uint8_t *cursor = message->payload;
    injected->sample.flags |= (uint16_t)(wire_get(&cursor, 2) & SD_TARE);
    injected->speed = wire_get_float(&cursor);
    injected->heading = wire_get_float(&cursor);
    injected->heading_sigma = wire_get_float(&cursor);
    injected->sample.speed = &injected->speed;
    injected->sample.heading = &injected->heading;
    injected->sample.heading_sigma = &injected->heading_sigma;
}

result read_tuning(const wire_frame *message, sd_settings *settings, sd_learnt *learnt, bool *warm)
{
    static const float most[] = {1, 0.3f, 0.3f, 5, 1e12f}; /* as in the Python package */
    sd_vec *vectors[] = {&learnt->gyro_bias, &learnt->gyro_scale, &learnt->gyro_skew, &learnt->accel_bias, &learnt->iron};
    if (message->length != TUNING_LENGTH) return RESULT_BAD_LENGTH;
    const uint8_t *cursor = message->payload;
    settings->heading_sigma = wire_get_float(&cursor);
    settings->correction_rate = wire_get_float(&cursor);
    uint32_t has_learnt = wire_get(&cursor, 1);
    bool sound = !sd_bad_setting(settings) && has_learnt <= 1;
    for (int i = 0; i < 5; i++) {
        sd_vec v = *vectors[i] = get_vector(&cursor);
        sound &= sd_abs(v.x) <= most[i] && sd_abs(v.y) <= most[i] && sd_abs(v.z) <= most[i];
    }
    learnt->field_strength = wire_get_float(&cursor);
    sound &= learnt->field_strength >= 0 && learnt->field_strength <= most[4];
    *warm = has_learnt;
    return sound ? RESULT_DONE : RESULT_BAD_VALUE;
}

static void finish(wire_frame *message, uint8_t type, const uint8_t *end)
{
    message->type = type;
    message->length = (uint8_t)(end - message->payload);
}

void write_sample(wire_frame *message, const board_reading *reading)
{
    uint8_t *cursor = message->payload;
    wire_put(&cursor, reading->flags & SAMPLE_FLAGS, 2);
    wire_put(&cursor, reading->gyro_kind, 1);
    wire_put(&cursor, (reading->has_accel ? 1u : 0u) | (reading->has_mag ? 2u : 0u), 1);
    put_vector(&cursor, reading->gyro);
    if (reading->has_accel) put_vector(&cursor, reading->accel);
    if (reading->has_mag) put_vector(&cursor, reading->mag);
    finish(message, TYPE_SAMPLE, cursor);
}

bool write_aiding(wire_frame *message, const board_reading *reading)
{
    uint8_t *cursor = message->payload;
    wire_put(&cursor, reading->flags & SD_TARE, 2);
    wire_put_float(&cursor, reading->has_speed ? reading->speed : NAN);
    wire_put_float(&cursor, reading->has_heading ? reading->heading : NAN);
    wire_put_float(&cursor, reading->has_heading ? reading->heading_sigma : NAN);
    finish(message, TYPE_AIDING, cursor);
    return reading->has_speed || reading->has_heading || reading->flags & SD_TARE;
}

void write_attitude(wire_frame *message, const sd_attitude *attitude, const sd_quality *quality, uint32_t compute_ns)
{
    uint8_t *cursor = message->payload;
    sd_quat q = attitude->quaternion;
    wire_put_float(&cursor, q.w);
    put_vector(&cursor, sd_vector(q.x, q.y, q.z));
    wire_put_float(&cursor, quality->heading_sigma);
    wire_put_float(&cursor, quality->tilt_sigma);
    put_vector(&cursor, quality->gyro_bias);
    wire_put(&cursor, compute_ns, 4);
    wire_put(&cursor, attitude->status, 2);
    finish(message, TYPE_ATTITUDE, cursor);
}

void write_reply(wire_frame *message, uint8_t answered_type, result outcome)
{
    uint8_t *cursor = message->payload;
    wire_put(&cursor, answered_type, 1);
    wire_put(&cursor, outcome, 1);
    finish(message, TYPE_REPLY, cursor);
}

void write_info(wire_frame *message, const device_info *info)
{
    uint8_t *cursor = message->payload;
    wire_put(&cursor, info->state_bytes, 4);
    wire_put(&cursor, info->stack_bytes, 4);
    wire_put(&cursor, info->bad_frames, 4);
    wire_put(&cursor, info->buffer_bytes, 2);
    wire_put(&cursor, info->just_started, 1);
    for (const char *letter = info->name; *letter && cursor < message->payload + WIRE_MAX_PAYLOAD; letter++)
        *cursor++ = (uint8_t)*letter;
    finish(message, TYPE_INFO, cursor);
}

void write_filter(wire_frame *message, uint16_t core_revision)
{
    uint8_t *cursor = message->payload;
    wire_put(&cursor, core_revision, 2);
    finish(message, TYPE_FILTER, cursor);
}
