#include "strapdown_hil.h"

#include <math.h>
#include <string.h>

enum { SYNC_FIRST = 0xC7, SYNC_SECOND = 0x5D, LENGTH_AT = 4, COMPLEMENT_AT = 5 };

uint32_t wire_get(const uint8_t **cursor, int size)
{
    uint32_t value = 0;
    for (int i = 0; i < size; i++) value |= (uint32_t)*(*cursor)++ << 8 * i;
    return value;
}

float wire_get_float(const uint8_t **cursor)
{
    uint32_t bits = wire_get(cursor, 4);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

void wire_put(uint8_t **cursor, uint32_t value, int size)
{
    for (int i = 0; i < size; i++) *(*cursor)++ = (uint8_t)(value >> 8 * i);
}

void wire_put_float(uint8_t **cursor, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    wire_put(cursor, bits, 4);
}

/* The CRC-32 of zlib and Ethernet, four bits at a time. */
static uint32_t crc32(const uint8_t *bytes, size_t count)
{
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

size_t wire_pack(const wire_frame *message, uint8_t bytes[WIRE_MAX])
{
    uint8_t *cursor = bytes;
    uint64_t time = (uint64_t)message->time_ns;
    *cursor++ = SYNC_FIRST;
    *cursor++ = SYNC_SECOND;
    *cursor++ = message->version;
    *cursor++ = message->type;
    *cursor++ = message->length;
    *cursor++ = (uint8_t)~message->length;
    wire_put(&cursor, message->sequence, 2);
    wire_put(&cursor, (uint32_t)time, 4);
    wire_put(&cursor, (uint32_t)(time >> 32), 4);
    memcpy(cursor, message->payload, message->length);
    cursor += message->length;
    wire_put(&cursor, crc32(bytes, (size_t)(cursor - bytes)), WIRE_CRC);
    return (size_t)(cursor - bytes);
}

static void unpack(const uint8_t *bytes, wire_frame *message)
{
    const uint8_t *cursor = bytes + COMPLEMENT_AT + 1;
    message->version = bytes[2];
    message->type = bytes[3];
    message->length = bytes[LENGTH_AT];
    message->sequence = (uint16_t)wire_get(&cursor, 2);
    uint64_t time = wire_get(&cursor, 4);
    time |= (uint64_t)wire_get(&cursor, 4) << 32;
    memcpy(&message->time_ns, &time, sizeof time);
    memcpy(message->payload, cursor, message->length);
}

static bool is_header(const uint8_t *bytes)
{
    return bytes[0] == SYNC_FIRST && bytes[1] == SYNC_SECOND && bytes[LENGTH_AT] <= WIRE_MAX_PAYLOAD &&
           bytes[LENGTH_AT] + bytes[COMPLEMENT_AT] == 0xFF;
}

bool wire_take(wire_parser *parser, wire_frame *taken)
{
    size_t start = 0;
    bool found = false;
    for (; parser->count - start > COMPLEMENT_AT; start++) {
        const uint8_t *bytes = parser->bytes + start;
        if (!is_header(bytes)) continue;
        size_t checked = WIRE_HEADER + (size_t)bytes[LENGTH_AT];
        if (parser->count - start < checked + WIRE_CRC) break;
        const uint8_t *crc = bytes + checked;
        found = wire_get(&crc, WIRE_CRC) == crc32(bytes, checked);
        if (found) {
            unpack(bytes, taken);
            start += checked + WIRE_CRC;
            break;
        }
        parser->bad_frames++; /* and on by one byte: a good frame may start inside this one */
    }
    parser->count -= start;
    if (start) memmove(parser->bytes, parser->bytes + start, parser->count);
    return found;
}

float wire_seconds_between(int64_t earlier, int64_t later)
{
    bool forwards = later >= earlier;
    uint64_t ns = forwards ? (uint64_t)later - (uint64_t)earlier : (uint64_t)earlier - (uint64_t)later;
    /* In halves, as libgcc converts 64 bits in software. */
    float seconds = ((float)(uint32_t)(ns >> 32) * 4294967296.0f + (float)(uint32_t)ns) / 1e9f;
    return forwards ? seconds : -seconds;
}

bool wire_belongs_to(const wire_frame *aiding, const wire_frame *sample)
{
    return aiding->length && aiding->sequence == sample->sequence && aiding->time_ns == sample->time_ns;
}

/* The device under test */

enum { SAMPLE = 1, ATTITUDE, REPLY, INFO, AIDING, FILTER, IDENTIFY = 0x10, STREAM, INJECT, RESET, DESCRIBE };
enum { DONE, UNKNOWN_VERSION, UNKNOWN_TYPE, BAD_LENGTH, BAD_VALUE, NOT_UNDER_TEST };
enum { INCREMENT = 2, AIDING_LENGTH = 14, INJECT_LENGTH = 76 };

static void send_frame(const hil_device *device, wire_frame *answer, uint8_t type, const uint8_t *end)
{
    uint8_t bytes[WIRE_MAX];
    answer->version = WIRE_VERSION;
    answer->type = type;
    answer->length = (uint8_t)(end - answer->payload);
    device->write(bytes, wire_pack(answer, bytes));
}

static void send_reply(const hil_device *device, wire_frame *frame, uint8_t result)
{
    frame->payload[0] = frame->type;
    frame->payload[1] = result;
    send_frame(device, frame, REPLY, frame->payload + 2);
}

static void send_info(const hil_device *device, wire_frame *frame, bool just_started)
{
    uint8_t *cursor = frame->payload;
    wire_put(&cursor, 0, 4); /* the sizes of state and stack are not known */
    wire_put(&cursor, 0, 4);
    wire_put(&cursor, device->parser.bad_frames, 4);
    wire_put(&cursor, device->buffer_bytes, 2);
    wire_put(&cursor, just_started, 1);
    for (const char *letter = device->name; letter && *letter && cursor < frame->payload + WIRE_MAX_PAYLOAD; letter++)
        *cursor++ = (uint8_t)*letter;
    send_frame(device, frame, INFO, cursor);
}

static void send_attitude(const hil_device *device, wire_frame *frame, const float quaternion[4])
{
    uint8_t *cursor = frame->payload;
    for (int i = 0; i < 9; i++) wire_put_float(&cursor, i < 4 ? quaternion[i] : NAN); /* no sigmas, no bias */
    wire_put(&cursor, 0, 4);
    wire_put(&cursor, 0, 2);
    send_frame(device, frame, ATTITUDE, cursor);
}

static uint8_t take_sample(hil_device *device, const wire_frame *frame, hil_sample *sample)
{
    if (!device->under_test) return NOT_UNDER_TEST;
    if (frame->length < 4) return BAD_LENGTH;
    unsigned kind = frame->payload[2], present = (unsigned)frame->payload[3] << 1 | 1, length = 4;
    if (kind > INCREMENT || present >> 5) return BAD_VALUE;
    for (unsigned bits = present; bits; bits >>= 1) length += bits & 1 ? 12 : 0;
    if (frame->length != length) return BAD_LENGTH;

    const uint8_t *cursor = frame->payload + 4;
    float *vectors[] = {sample->gyro, sample->accel, sample->mag, sample->velocity};
    for (int i = 0; i < 12; i++) vectors[i / 3][i % 3] = present >> i / 3 & 1 ? wire_get_float(&cursor) : NAN;
    sample->dt = device->has_sample ? wire_seconds_between(device->last_time_ns, frame->time_ns) : 0;
    float steps = (uint16_t)(frame->sequence - device->last_sequence); /* an increment is of the last alone */
    for (int i = 0; i < 3 && kind == INCREMENT; i++) sample->gyro[i] *= sample->dt > 0 ? steps / sample->dt : 0;
    device->last_sequence = frame->sequence;
    device->last_time_ns = frame->time_ns;
    device->has_sample = true;

    bool aided = wire_belongs_to(&device->aiding, frame);
    cursor = device->aiding.payload + 2;
    sample->speed = aided ? wire_get_float(&cursor) : NAN;
    sample->heading = aided ? wire_get_float(&cursor) : NAN;
    sample->heading_sigma = aided ? wire_get_float(&cursor) : NAN;
    device->aiding.length = 0;
    return DONE;
}

/* The answer takes the place of the frame, and so has its number and its time. */
static void obey(hil_device *device, wire_frame *frame)
{
    hil_sample sample;
    float quaternion[4] = {NAN, NAN, NAN, NAN};
    uint8_t type = frame->type, result = DONE;
    if (type == ATTITUDE || type == REPLY || type == INFO || type == FILTER) return;
    bool bare = type == IDENTIFY || type == RESET || type == DESCRIBE;
    int length = bare ? 0 : type == AIDING ? AIDING_LENGTH : type == INJECT ? INJECT_LENGTH : frame->length;

    if (frame->version != WIRE_VERSION) {
        send_reply(device, frame, UNKNOWN_VERSION);
    } else if (frame->length != length) {
        send_reply(device, frame, BAD_LENGTH);
    } else if (type == SAMPLE && (result = take_sample(device, frame, &sample)) == DONE) {
        device->update(&sample, quaternion);
        send_attitude(device, frame, quaternion);
    } else if (type == AIDING) {
        device->aiding = *frame;
    } else if (type == IDENTIFY) {
        send_info(device, frame, false);
    } else if (type == DESCRIBE) {
        frame->payload[0] = frame->payload[1] = 0; /* a filter of its own */
        send_frame(device, frame, FILTER, frame->payload + 2);
    } else if (type == INJECT || type == STREAM || type == RESET) {
        device->under_test = type == INJECT;
        device->has_sample = false;
        if (device->under_test) device->start();
        send_reply(device, frame, DONE);
        if (type == RESET) send_info(device, frame, true); /* INJECT follows, and starts the filter */
    } else {
        send_reply(device, frame, type == SAMPLE ? result : UNKNOWN_TYPE);
    }
}

void hil_receive(hil_device *device, uint8_t byte)
{
    wire_frame frame;
    device->parser.bytes[device->parser.count++] = byte;
    while (wire_take(&device->parser, &frame)) obey(device, &frame);
}
