#include "format/marks.h"

#include <endian.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "format/pax.h"

/* In a tape image, a record stands between two copies of its length. Gives the second's offset. */
static bool findTrailer(const uint32_t start[2], uint64_t *offset)
{
    uint32_t length = le32toh(start[0]);
    *offset = sizeof length + length + length % 2;
    /* A disk that is filled with one word would have that second copy too. */
    return length > 0 && length < 1U << 24 && start[1] != start[0];
}

bool sxcIsTapeImage(int fd)
{
    uint32_t start[2];
    uint32_t trailer;
    uint64_t offset;
    if (sxcReadAt(fd, start, sizeof start, 0) != 0 || !findTrailer(start, &offset))
        return false;
    return sxcReadAt(fd, &trailer, sizeof trailer, offset) == 0 && trailer == start[0];
}

bool sxcStartsAsTapeImage(const uint8_t *bytes, size_t length)
{
    uint32_t start[2];
    uint64_t offset;
    if (length < sizeof start)
        return false;
    memcpy(start, bytes, sizeof start);
    if (!findTrailer(start, &offset) || !sxcFits(offset, sizeof start[0], length))
        return false;
    return memcmp(bytes + offset, bytes, sizeof start[0]) == 0;
}

const char *sxcRecogniseMedium(int fd)
{
    char magic[sizeof SXC_STORE_DISK_MAGIC - 1];
    if (sxcReadAt(fd, magic, sizeof magic, 0) != 0)
        return NULL;
    if (memcmp(magic, SXC_STORE_DISK_MAGIC, sizeof magic) == 0)
        return "a store's disk";
    return sxcIsTapeImage(fd) ? "a tape image" : NULL;
}

bool sxcIsStoreTapeLabel(const uint8_t *record, size_t length)
{
    return length >= 2 * sxcPaxBlock && sxcIsTarHeader(record) &&
           memcmp(record + sxcPaxBlock, SXC_STORE_TAPE_MAGIC, strlen(SXC_STORE_TAPE_MAGIC)) == 0;
}
