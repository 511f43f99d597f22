#include "wire.h"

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
