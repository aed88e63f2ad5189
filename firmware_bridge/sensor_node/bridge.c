#include "bridge.h"

#include <string.h>

/* C99 has no static assertion: a negative array size stops the build instead. */
typedef char float_must_have_32_bits[sizeof(float) == sizeof(uint32_t) ? 1 : -1];

static uint8_t *put_u32(uint8_t *at, uint32_t word)
{
    for (uint8_t i = 0; i < 4; i++) {
        *at++ = (uint8_t)word;
        word >>= 8;
    }
    return at;
}

/* Bit by bit, since a table would take 1 KiB of flash. */
static uint32_t crc32_of(const uint8_t *at, const uint8_t *end)
{
    uint32_t crc = UINT32_C(0xFFFFFFFF);
    while (at != end) {
        crc ^= *at++;
        for (uint8_t bit = 0; bit < 8; bit++) {
            crc = (crc & 1) ? (crc >> 1) ^ UINT32_C(0xEDB88320) : crc >> 1;
        }
    }
    return ~crc;
}

/* COBS of one block, in place: `code` and each zero become the distance to the next zero. */
static void stuff(uint8_t *code, const uint8_t *end)
{
    for (uint8_t *at = code + 1; at != end; at++) {
        if (*at == 0) {
            *code = (uint8_t)(at - code);
            code = at;
        }
    }
    *code = (uint8_t)(end - code);
}

size_t bridge_encode(uint8_t *out, size_t capacity, uint8_t node, uint32_t seq,
                     const float *values, size_t count)
{
    if (count < 1 || count > BRIDGE_MAX_VALUES || capacity < BRIDGE_FRAME_SIZE(count)) {
        return 0;
    }
    uint8_t *const body = out + 2;
    uint8_t *at = body;
    *at++ = BRIDGE_VERSION;
    *at++ = node;
    at = put_u32(at, seq);
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        at = put_u32(at, bits);
    }
    at = put_u32(at, crc32_of(body, at));
    stuff(out + 1, at);
    out[0] = 0;
    *at = 0;
    return BRIDGE_FRAME_SIZE(count);
}
