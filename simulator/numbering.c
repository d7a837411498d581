#include "simulator/numbering.h"

#include <string.h>

/* What the ids in a list's segments show. */
typedef struct Evidence {
    const uint8_t *devices;
    size_t deviceCount;
    bool countsFromZero;
    bool countsFromOne;
    bool matters; /* some id names another device when it is counted the other way */
} Evidence;

static void weigh(Evidence *evidence, SxcEndKind kind, uint16_t id)
{
    if (!sxcEndHasCscd(kind) || id > evidence->deviceCount)
        return;
    if (id == 0) {
        evidence->countsFromZero = true;
    } else if (id == evidence->deviceCount) {
        evidence->countsFromOne = true;
    } else {
        const uint8_t *device = evidence->devices + (size_t)id * sxcCscdSize;
        evidence->matters |= memcmp(device - sxcCscdSize, device, sxcCscdSize) != 0;
    }
}

/* It stops at a segment that is malformed, for which the list will be refused. */
static Evidence examine(const SxcListHeader *header, const uint8_t *bytes)
{
    Evidence evidence = {bytes, .deviceCount = header->cscdBytes / sxcCscdSize};
    const uint8_t *segments = bytes + header->cscdBytes;
    size_t size;
    for (size_t at = 0; at < header->segmentBytes; at += size) {
        SxcSegment segment;
        if (sxcDecodeSegment(segments + at, header->segmentBytes - at, &segment, &size))
            break;
        const SxcSegmentTraits *traits = sxcSegmentTraits(segment.type);
        weigh(&evidence, traits->source, segment.source.cscd);
        weigh(&evidence, traits->destination, segment.destination.cscd);
    }
    return evidence;
}

bool sxcFindFirstDeviceId(const SxcProfile *profile, const SxcListHeader *header,
                          const uint8_t *bytes, uint16_t *firstId)
{
    *firstId = profile->numbering == sxcCountFromZero ? 0 : 1;
    if (profile->quirks.takesOneNumbering)
        return true;
    Evidence evidence = examine(header, bytes);
    /* A list that counts both ways has an id out of range in either. */
    if (evidence.countsFromZero || evidence.countsFromOne) {
        *firstId = evidence.countsFromOne;
        return true;
    }
    return !evidence.matters || profile->numbering != sxcCountEitherWay;
}
