/* Reading objects, wherever they lie now. */
#ifndef SXC_STORE_OBJECTS_READER_H
#define SXC_STORE_OBJECTS_READER_H

#include "store/catalogue/locks.h"
#include "store/objects/names.h"
#include "store/objects/use.h"
#include "store/pool/tape.h"

struct SxcObject {
    SxcEntry entry;
    SxcLock *lock;
    uint8_t *cache; /* one unit, for reads that want only a part of it */
    uint64_t cachedUnit;

    /* While it is read straight from tape, since the disks cannot have it. */
    SxcPoolDevices *tape;
    SxcLock *drive;
    SxcTapeReader reader;
};

/* NULL on failure, and with no failure if it has been removed since it was looked up. */
SxcObject *sxcOpenEntry(SxcWork *work, SxcEntry entry);

/* Queues an offline object, but waits only a little for another writer. */
bool sxcWantRecallSoon(SxcWork *work, uint64_t object);

/* NULL on failure. It counts as a use. */
SxcObject *sxcOpenNamed(SxcWork *work, const char *collection, const char *name);

/* After a failure, the buffer holds nothing that was not checked. */
bool sxcReadObject(SxcWork *work, SxcObject *object, uint64_t offset, uint8_t *buffer,
                   size_t length);

#endif
