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

/* The members that sxc adds to an archive have this group. No real group can have its name. */
#define SXC_NOTE_GROUP "sxc:note"
#define SXC_DELETED_NOTE "./.sxc-deleted."
#define SXC_TORN_NOTE "./.sxc-torn."

/* Bytes that a file has, as opposed to its holes. */
typedef struct SxcRegion {
    uint64_t start;
    uint64_t length;
} SxcRegion;

typedef SXC_VECTOR(SxcRegion) SxcRegions;

/* One file of an archive. */
typedef struct SxcMember {
    const char *path;
    const char *target; /* of a symbolic link, or else of a hard one */
    bool isHardLink;
    const struct stat *status;
    const char *user;
    const char *group;
    const SxcRegions *regions; /* of a plain file. All but the last end on a multiple of 512. */
    SxcBytes *records;         /* the caller's own pax records, to which more are added */
    bool isBrief; /* its names are UTF-8 and its time is whole seconds: that saves two blocks */
} SxcMember;

/* Appends one record of an extended header. False when memory runs out. */
bool sxcAddPaxRecord(SxcBytes *records, const char *key, const void *value, size_t length);

/* Appends all that comes before the member's data. False when memory runs out. */
bool sxcEncodeMember(const SxcMember *member, SxcBytes *archive);

/* Appends the global header that marks an archive as sxc's. False when memory runs out. */
bool sxcEncodeOpening(const char *id, SxcBytes *archive);

/* Reads that header from an archive's first two blocks. Returns its version, or 0 for none. */
unsigned sxcDecodeOpening(const uint8_t *blocks, char id[sxcArchiveIdSize]);

/* Makes a block that names an archive and an offset in it. The kind is "end" after the archive,
 * or "tape" at the start of a tape that continues it. */
void sxcEncodeMark(const char *kind, const char *id, uint64_t offset, char block[sxcPaxBlock]);

/* Whether the block has the magic of a tar header. */
static inline bool sxcIsTarHeader(const uint8_t *block)
{
    return __builtin_memcmp(block + 257, "ustar", 5) == 0;
}

#endif
