/* The first 512 bytes of a disk, which say whose it is. docs/store-design.md has the format. */
#ifndef SXC_STORE_POOL_LABEL_H
#define SXC_STORE_POOL_LABEL_H

#include "store/catalogue/settings.h"

enum {
    sxcLabelSize = 512
};

typedef struct SxcLabel {
    uint8_t store[sxcStoreIdentitySize];
    uint64_t disk;
    uint64_t firstExtent;
    uint64_t extent;
    uint64_t extents;
    uint64_t incarnation;
} SxcLabel;

typedef enum SxcLabelState {
    sxcLabelGood,
    sxcLabelAbsent,
    sxcLabelDamaged,
    sxcLabelNewer
} SxcLabelState;

void sxcEncodeLabel(const SxcLabel *label, uint8_t bytes[sxcLabelSize]);
SxcLabelState sxcDecodeLabel(const uint8_t bytes[sxcLabelSize], SxcLabel *label);

#endif
