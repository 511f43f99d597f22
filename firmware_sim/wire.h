/* The framing of docs/protocol.md. It depends on nothing else here, and can be taken alone. */
#ifndef WIRE_H
#define WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    WIRE_VERSION = 1,
    WIRE_HEADER = 16,
    WIRE_MAX_PAYLOAD = 108,
    WIRE_CRC = 4,
    WIRE_MAX = WIRE_HEADER + WIRE_MAX_PAYLOAD + WIRE_CRC
};

typedef struct {
    uint8_t version, type, length;
    uint16_t sequence;
    int64_t time_ns;
    uint8_t payload[WIRE_MAX_PAYLOAD];
} wire_frame;

/* All zeros is an empty parser. New bytes go to bytes[count] onwards; wire_take always leaves room. */
typedef struct {
    uint8_t bytes[WIRE_MAX];
    size_t count;
    uint32_t bad_frames; /* those with a good header and a bad CRC */
} wire_parser;

/* Take out the next intact frame, and whatever lay before it. False if more bytes are needed. */
bool wire_take(wire_parser *parser, wire_frame *taken);

/* Return the number of bytes written. */
size_t wire_pack(const wire_frame *message, uint8_t bytes[WIRE_MAX]);

/* Little-endian fields, on a processor of either order. Each moves the cursor on. */
uint32_t wire_get(const uint8_t **cursor, int size);
float wire_get_float(const uint8_t **cursor);
void wire_put(uint8_t **cursor, uint32_t value, int size);
void wire_put_float(uint8_t **cursor, float value);

#endif
