/* Frames to bytes and back: a header, a CRC-32, and COBS between zero bytes. */
#ifndef FLYAROUND_FRAMES_H
#define FLYAROUND_FRAMES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FRAME_MAX_ENCODED 96u
#define REPLY_MAX_ENCODED 160u

typedef struct {
    uint8_t version, type;
    uint32_t session, sequence;
    const uint8_t *payload; /* valid until the deframer is next fed */
    size_t payload_size;
} Frame;

typedef struct {
    uint8_t bytes[FRAME_MAX_ENCODED];
    size_t count; /* stops at FRAME_MAX_ENCODED + 1 */
    uint16_t malformed, bad_checksums, oversized;
} Deframer;

/* A frame being built. The longest, version 2's Identity, takes 146 bytes. */
typedef struct {
    uint8_t bytes[REPLY_MAX_ENCODED - 1u];
    size_t count;
} Packet;

/* True if this byte ends a good frame. */
bool deframer_feed(Deframer *deframer, uint8_t byte, Frame *frame);

uint32_t frame_crc32(const uint8_t *bytes, size_t count);
uint64_t frame_read(const uint8_t *bytes, size_t size);

void packet_begin(Packet *packet, uint8_t version, uint8_t type, uint32_t session, uint32_t sequence);
void packet_put(Packet *packet, uint64_t value, size_t size);
void packet_send(Packet *packet);

#endif
