#include "format/marks.h"

#include <endian.h>
#include <string.h>

#include "base/file.h"
#include "format/pax.h"

const char *sxcRecogniseMedium(int fd)
{
    uint32_t start[2];
    uint32_t trailer;
    if (sxcReadAt(fd, start, sizeof start, 0) != 0)
        return NULL;
    if (memcmp(start, SXC_STORE_DISK_MAGIC, sizeof start) == 0)
        return "a store's disk";
    /* A record stands between two copies of its length. A disk that repeats a word has three. */
    uint32_t length = le32toh(start[0]);
    return length > 0 && length < 1U << 24 && start[1] != start[0] &&
                   sxcReadAt(fd, &trailer, sizeof trailer, 4 + length + length % 2) == 0 &&
                   trailer == start[0]
               ? "a tape image"
               : NULL;
}

bool sxcIsStoreTapeLabel(const uint8_t *record, size_t length)
{
    return length >= 2 * sxcPaxBlock && sxcIsTarHeader(record) &&
           memcmp(record + sxcPaxBlock, SXC_STORE_TAPE_MAGIC, strlen(SXC_STORE_TAPE_MAGIC)) == 0;
}
