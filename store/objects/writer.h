/*
 * New objects. Their units gather in a window, which is given space and written when it is full. A
 * commit flushes the disks, and then gives every finished object its name.
 */
#ifndef SXC_STORE_OBJECTS_WRITER_H
#define SXC_STORE_OBJECTS_WRITER_H

#include "store/catalogue/work.h"

#define SXC_UNKNOWN_SIZE UINT64_MAX

typedef struct SxcWriter SxcWriter;

typedef struct SxcSource {
    const char *name; /* for messages */
    int fd;           /* read from where it stands to its end; -1 for the bytes below */
    const uint8_t *bytes;
    uint64_t size;
    bool isAlone; /* no other object comes with it */
} SxcSource;

/* NULL on failure. */
SxcWriter *sxcOpenWriter(SxcWork *work);

/* Drops what was not committed. */
void sxcCloseWriter(SxcWriter *writer);

/* A file that changes meanwhile, or one of many that cannot be read, is a failure of the status
 * sxcErrorIncomplete. */
bool sxcWriteObject(SxcWriter *writer, const char *collection, const char *name,
                    const SxcSource *source);

/* Whether enough has gathered to pay for a flush. */
bool sxcIsCommitDue(const SxcWriter *writer);

bool sxcCommitObjects(SxcWriter *writer);

/* Always false. */
bool sxcNameIsTaken(SxcWork *work, const char *collection, const char *name);

#endif
