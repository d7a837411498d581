#include "store/pool/label.h"

#include <string.h>
#include <xxhash.h>

#include "format/marks.h"
#include "scsi/field.h"

[[gnu::nonstring]] static const char magic[8] = SXC_STORE_DISK_MAGIC;

enum {
    version = 1,
    versionAt = 8,
    storeAt = 16,
    diskAt = 32,
    firstExtentAt = 40,
    extentAt = 48,
    extentsAt = 56,
    incarnationAt = 64,
    sealAt = 72
};

void sxcEncodeLabel(const SxcLabel *label, uint8_t bytes[sxcLabelSize])
{
    memset(bytes, 0, sxcLabelSize);
    memcpy(bytes, magic, sizeof magic);
    sxcPut64(bytes + versionAt, version);
    memcpy(bytes + storeAt, label->store, sizeof label->store);
    sxcPut64(bytes + diskAt, label->disk);
    sxcPut64(bytes + firstExtentAt, label->firstExtent);
    sxcPut64(bytes + extentAt, label->extent);
    sxcPut64(bytes + extentsAt, label->extents);
    sxcPut64(bytes + incarnationAt, label->incarnation);
    sxcPut64(bytes + sealAt, XXH3_64bits(bytes, sealAt));
}

SxcLabelState sxcDecodeLabel(const uint8_t bytes[sxcLabelSize], SxcLabel *label)
{
    *label = (SxcLabel){.disk = sxcGet64(bytes + diskAt),
                        .firstExtent = sxcGet64(bytes + firstExtentAt),
                        .extent = sxcGet64(bytes + extentAt),
                        .extents = sxcGet64(bytes + extentsAt),
                        .incarnation = sxcGet64(bytes + incarnationAt)};
    memcpy(label->store, bytes + storeAt, sizeof label->store);
    if (memcmp(bytes, magic, sizeof magic) != 0)
        return sxcLabelAbsent;
    if (sxcGet64(bytes + versionAt) > version)
        return sxcLabelNewer;
    return sxcGet64(bytes + sealAt) == XXH3_64bits(bytes, sealAt) ? sxcLabelGood : sxcLabelDamaged;
}
