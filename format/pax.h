/*
 * Writes pax headers. libarchive's writer has to be given each file's bytes, which here never enter
 * the host.
 */
#ifndef SXC_FORMAT_PAX_H
#define SXC_FORMAT_PAX_H

#include <sys/stat.h>

#include "base/vector.h"

enum {
    sxcPaxBlock = 512,
    sxcPaxEndSize = 2 * sxcPaxBlock,
    sxcArchiveIdSize = 33
};

/* Our own members have this group, which no real one can be named. */
#define SXC_NOTE_GROUP "sxc:note"
#define SXC_DELETED_NOTE "./.sxc-deleted."
#define SXC_TORN_NOTE "./.sxc-torn."

/* Bytes that a file has, as opposed to its holes. */
typedef struct SxcRegion {
    uint64_t start;
    uint64_t length;
} SxcRegion;

typedef SXC_VECTOR(SxcRegion) SxcRegions;

typedef struct SxcMember {
    const char *path;
    const char *target; /* of a symbolic link, or else of a hard one */
    bool isHardLink;
    const struct stat *status;
    const char *user;
    const char *group;
    const SxcRegions *regions; /* of a plain file. All but the last end on a multiple of 512. */
    SxcBytes *records;         /* any of the caller's own; it is added to */
    bool isBrief; /* its names are UTF-8 and its time is whole seconds: that saves two blocks */
} SxcMember;

/* These append, and are false when memory runs out. */
bool sxcAddPaxRecord(SxcBytes *records, const char *key, const void *value, size_t length);

/* All that comes before the member's data. */
bool sxcEncodeMember(const SxcMember *member, SxcBytes *archive);

/* The global header that makes an archive ours. */
bool sxcEncodeOpening(const char *id, SxcBytes *archive);

/* Returns the version, or 0 if these first two blocks are not such a header. */
unsigned sxcDecodeOpening(const uint8_t *blocks, char id[sxcArchiveIdSize]);

/* A block of text that ties a place to an archive: its "end", or where a "tape" takes it up. */
void sxcEncodeMark(const char *kind, const char *id, uint64_t offset, char block[sxcPaxBlock]);

static inline bool sxcIsTarHeader(const uint8_t *block)
{
    return __builtin_memcmp(block + 257, "ustar", 5) == 0;
}

#endif
