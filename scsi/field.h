/* Big-endian fields, for the tables that lay out wire formats. */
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

#endif
