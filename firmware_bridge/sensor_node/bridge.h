/* Encoder of driftbell's bridge frame (docs/bridge.md). C99, no allocation, no tables. */
#ifndef DRIFTBELL_BRIDGE_H
#define DRIFTBELL_BRIDGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BRIDGE_VERSION 1
#define BRIDGE_MAX_VALUES 60

/* The exact number of bytes on the wire for `count` values, both delimiters included. */
#define BRIDGE_FRAME_SIZE(count) (13 + 4 * (count))

/* Write one frame to `out` and return its length. Return 0, and write nothing, if `count` is not
 * 1 to BRIDGE_MAX_VALUES or the frame would not fit in `capacity` bytes.
 *
 * Start `seq` at 0 after a reset and add 1 a frame. Send NAN for a sensor that has no reading. */
size_t bridge_encode(uint8_t *out, size_t capacity, uint8_t node, uint32_t seq,
                     const float *values, size_t count);

#ifdef __cplusplus
}
#endif

#endif
