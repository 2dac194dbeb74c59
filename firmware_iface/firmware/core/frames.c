#include "frames.h"

#include "hal.h"

#define HEADER_SIZE 10u
#define CRC_SIZE 4u

uint32_t frame_crc32(const uint8_t *bytes, size_t count)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc & 1u) ? (crc >> 1) ^ 0xEDB88320u : crc >> 1;
        }
    }
    return ~crc;
}

uint64_t frame_read(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;
    while (size-- > 0u) {
        value = value << 8 | bytes[size];
    }
    return value;
}

/* In place; gives the decoded size, or 0. No frame is long enough to hold COBS's 254-byte block. */
static size_t cobs_decode(uint8_t *bytes, size_t count)
{
    size_t from = 0, to = 0;
    while (from < count) {
        const size_t block_end = from + bytes[from];
        if (block_end > count) {
            return 0;
        }
        for (from++; from < block_end; from++) {
            bytes[to++] = bytes[from];
        }
        if (from < count) {
            bytes[to++] = 0;
        }
    }
    return to;
}

bool deframer_feed(Deframer *deframer, uint8_t byte, Frame *frame)
{
    uint8_t *const bytes = deframer->bytes;
    const size_t count = deframer->count;
    if (byte != 0u) {
        if (count < FRAME_MAX_ENCODED) {
            bytes[count] = byte;
        }
        if (count <= FRAME_MAX_ENCODED) {
            deframer->count++;
        }
        return false;
    }
    deframer->count = 0;
    if (count == 0u) {
        return false;
    }
    if (count > FRAME_MAX_ENCODED) {
        deframer->oversized++;
        return false;
    }
    const size_t size = cobs_decode(bytes, count);
    if (size < HEADER_SIZE + CRC_SIZE) {
        deframer->malformed++;
        return false;
    }
    if (frame_crc32(bytes, size - CRC_SIZE) != frame_read(&bytes[size - CRC_SIZE], CRC_SIZE)) {
        deframer->bad_checksums++;
        return false;
    }
    *frame = (Frame){
        .version = bytes[0],
        .type = bytes[1],
        .session = (uint32_t)frame_read(&bytes[2], 4),
        .sequence = (uint32_t)frame_read(&bytes[6], 4),
        .payload = &bytes[HEADER_SIZE],
        .payload_size = size - HEADER_SIZE - CRC_SIZE,
    };
    return true;
}

void packet_put(Packet *packet, uint64_t value, size_t size)
{
    for (; size > 0u && packet->count < sizeof packet->bytes; size--) {
        packet->bytes[packet->count++] = (uint8_t)value;
        value >>= 8;
    }
}

void packet_begin(Packet *packet, uint8_t version, uint8_t type, uint32_t session, uint32_t sequence)
{
    packet->count = 0;
    packet_put(packet, version, 1);
    packet_put(packet, type, 1);
    packet_put(packet, session, 4);
    packet_put(packet, sequence, 4);
}

void packet_send(Packet *packet)
{
    uint8_t line[REPLY_MAX_ENCODED + 2u];
    size_t block = 1, count = 2;
    packet_put(packet, frame_crc32(packet->bytes, packet->count), CRC_SIZE);
    line[0] = 0;
    for (size_t i = 0; i < packet->count; i++) {
        if (packet->bytes[i] == 0u) {
            line[block] = (uint8_t)(count - block);
            block = count++;
        } else {
            line[count++] = packet->bytes[i];
        }
    }
    line[block] = (uint8_t)(count - block);
    line[count++] = 0;
    hal_write(line, count);
}
