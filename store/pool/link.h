/* Open disks whose labels have been checked. */
#ifndef SXC_STORE_POOL_LINK_H
#define SXC_STORE_POOL_LINK_H

#include "nar/registry.h"
#include "store/pool/label.h"
#include "store/pool/pool.h"

enum {
    sxcMostLinked = 64
};

typedef struct SxcDiskSet {
    uint64_t ids[sxcMostLinked]; /* in rising order */
    size_t count;
    uint64_t tape; /* or 0; its place is after them */
} SxcDiskSet;

/* Each is false, or SXC_NONE, if the disk is not there and cannot be. */
bool sxcAddToDiskSet(SxcDiskSet *set, uint64_t disk);
size_t sxcPlaceInDiskSet(const SxcDiskSet *set, uint64_t disk);

/*
 * Who logs in. The same caller, with the same disks, ends its earlier sessions and their commands.
 * A path has no sessions, so in a shared store the caller is refused while an earlier one has it
 * open.
 */
typedef struct SxcCaller {
    uint64_t session;
    const char *initiator; /* these two are NULL for the store's settings */
    const char *site;
    bool writes;
    bool writesTape;
    bool takesAnyTape;
    bool takesAnyDisk;
} SxcCaller;

/* Disks that are open together, so that one command can copy between them. */
typedef struct SxcLink {
    SxcDiskSet disks;
    SxcRegistry registry;
    SXC_VECTOR(char *) texts;
    SXC_VECTOR(int) guards; /* descriptors, which hold locks on paths */
    bool isDirty;
    bool mayBeWriting; /* a reply was lost */
    bool hasBadBlock;  /* the last failure was of the medium, and not of the way to it */
} SxcLink;

/* NULL on failure. */
SxcLink *sxcOpenLink(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller);

/* For a device that is not yet the store's. The link lacks the image if that is missing. */
SxcLink *sxcOpenStranger(SxcWork *work, SxcDeviceSpec spec, bool writes, bool force);

void sxcCloseLink(SxcLink *link);

/* A disk is its place in the link. Ranges are of whole blocks. */
bool sxcReadLinked(SxcWork *work, SxcLink *link, size_t disk, uint64_t start, void *buffer,
                   size_t length, bool pastCache);
bool sxcWriteLinked(SxcWork *work, SxcLink *link, size_t disk, uint64_t start, const void *buffer,
                    size_t length);
bool sxcFlushLinked(SxcWork *work, SxcLink *link, size_t disk);

/* On the link's first device, durably. */
bool sxcWriteLabel(SxcWork *work, SxcLink *link, uint64_t disk, uint64_t extents);

/* For a tape: sends a command and waits. A failure is only the task's. */
bool sxcSendLinked(SxcLink *link, SxcCdb cdb, void *data, size_t length, SxcTask *task);

/* These two fail with a sentence about the device, and are always false. */
bool sxcLinkFailed(SxcWork *work, SxcLink *link, size_t disk, const SxcTask *task,
                   const char *action);
bool sxcBlameDisk(SxcWork *work, const SxcLink *link, size_t disk, SxcStatus status,
                  const char *cause);

/* Disks that are opened one by one, as they are needed. */
struct SxcLinks {
    SxcCaller caller;
    SXC_VECTOR(SxcLink *) open;
    SxcDiskSet shunned; /* by readers, since they failed a while ago */
    uint64_t shunnedAt;
};

/* NULL on failure. */
SxcLink *sxcLinkTo(SxcWork *work, SxcLinks *links, uint64_t disk);

/* For a disk of 0, all of them. */
void sxcUnlink(SxcLinks *links, uint64_t disk);

/* A path in the store's folder is kept relative, so that the folder can move. NULL on failure. */
char *sxcResolveUrl(SxcWork *work, const char *stored);

/* Whether a user who gives this URL means that stored one. */
bool sxcIsSameUrl(SxcWork *work, const char *stored, const char *given);

#endif
