#include "format/marks.h"

#include <endian.h>
#include <string.h>

#include "base/file.h"
#include "format/pax.h"

/* In a tape image, a record stands between two copies of its length. */
static bool startsWithRecord(int fd, const uint32_t start[2])
{
    uint32_t length = le32toh(start[0]);
    if (length == 0 || length >= 1U << 24)
        return false;
    /* A disk that is filled with one word would have that second copy too. */
    if (start[1] == start[0])
        return false;
    uint32_t trailer;
    if (sxcReadAt(fd, &trailer, sizeof trailer, sizeof length + length + length % 2) != 0)
        return false;
    return trailer == start[0];
}

const char *sxcRecogniseMedium(int fd)
{
    uint32_t start[2];
    if (sxcReadAt(fd, start, sizeof start, 0) != 0)
        return NULL;
    if (memcmp(start, SXC_STORE_DISK_MAGIC, sizeof start) == 0)
        return "a store's disk";
    return startsWithRecord(fd, start) ? "a tape image" : NULL;
}

bool sxcIsStoreTapeLabel(const uint8_t *record, size_t length)
{
    return length >= 2 * sxcPaxBlock && sxcIsTarHeader(record) &&
           memcmp(record + sxcPaxBlock, SXC_STORE_TAPE_MAGIC, strlen(SXC_STORE_TAPE_MAGIC)) == 0;
}
