/* Big-endian fields. libsgutils2's own accessors shift into the sign bit. */
#ifndef SXC_SCSI_FIELD_H
#define SXC_SCSI_FIELD_H

#include <stdint.h>

typedef struct SxcField {
    uint8_t at;
    uint8_t width; /* 0 if the format lacks this field */
} SxcField;

static inline uint64_t sxcGet(const uint8_t *bytes, SxcField field)
{
    uint64_t value = 0;
    for (int i = 0; i < field.width; i++)
        value = value << 8 | bytes[field.at + i];
    return value;
}

static inline void sxcPut(uint8_t *bytes, SxcField field, uint64_t value)
{
    for (int i = field.width; i-- > 0; value >>= 8)
        bytes[field.at + i] = (uint8_t)value;
}

static inline uint16_t sxcGet16(const uint8_t *bytes)
{
    return (uint16_t)sxcGet(bytes, (SxcField){0, 2});
}

static inline void sxcPut16(uint8_t *bytes, uint16_t value)
{
    sxcPut(bytes, (SxcField){0, 2}, value);
}

static inline uint32_t sxcGet24(const uint8_t *bytes)
{
    return (uint32_t)sxcGet(bytes, (SxcField){0, 3});
}

static inline void sxcPut24(uint8_t *bytes, uint32_t value)
{
    sxcPut(bytes, (SxcField){0, 3}, value);
}

static inline uint32_t sxcGet32(const uint8_t *bytes)
{
    return (uint32_t)sxcGet(bytes, (SxcField){0, 4});
}

static inline void sxcPut32(uint8_t *bytes, uint32_t value)
{
    sxcPut(bytes, (SxcField){0, 4}, value);
}

static inline uint64_t sxcGet64(const uint8_t *bytes)
{
    return sxcGet(bytes, (SxcField){0, 8});
}

static inline void sxcPut64(uint8_t *bytes, uint64_t value)
{
    sxcPut(bytes, (SxcField){0, 8}, value);
}

#endif
