/*
 * The ledger as it lies on one disk: two slots, each a chain of blocks. One slot holds a snapshot
 * and the batches that followed, while the next snapshot goes to the other. docs/store-design.md
 * has the format.
 */
#ifndef SXC_STORE_LEDGER_LOG_H
#define SXC_STORE_LEDGER_LOG_H

#include "store/catalogue/ledgerend.h"
#include "store/pool/open.h"

enum {
    sxcLogHeader = 64,
    sxcLogPayload = sxcGrain - sxcLogHeader
};

typedef struct SxcLog {
    SxcPoolDevices *devices;
    SXC_VECTOR(uint64_t)
    extents; /* of which each slot has half, after its part of the label's gap */
} SxcLog;

/* Opens a disk for reading. NULL if it does not answer, which a check of its replicas tells of. */
SxcPoolDevices *sxcTryLedgerDisk(SxcWork *work, uint64_t disk);

/* Gives the log the extents that the catalogue has for it on that disk. */
void sxcFetchLogExtents(SxcWork *work, uint64_t disk, SxcLog *log);

/* Of one slot. */
uint64_t sxcLogBlocks(const SxcStoreSettings *settings, uint64_t extents);

/* One batch, to several disks. All zeros but for the first four is a new one. */
typedef struct SxcLogWriter {
    SxcWork *work;
    const SxcLog *logs;
    size_t logCount;
    SxcLogEnd end; /* with the batch's sequence number */

    SxcBytes blocks; /* not yet written; the last is being filled */
    size_t filled;
    bool hasBegun;
    bool isTooLong;          /* no failure. It goes on counting blocks, and writes no more. */
    const SxcLog *failedLog; /* of a failure */
} SxcLogWriter;

void sxcAppendToLog(SxcLogWriter *writer, const void *bytes, size_t length);

/* Whether the batch is whole and durable. */
bool sxcEndBatch(SxcLogWriter *writer);

/* Neither slot then holds a log. */
bool sxcEraseLog(SxcWork *work, SxcPoolDevices *devices);

typedef struct SxcLogSurvey {
    SxcLogEnd end;         /* of its last whole batch; no blocks if there is none */
    uint64_t lostSequence; /* of a batch that lies past damage, or 0 */
    bool isNewer;          /* from a later release */
} SxcLogSurvey;

typedef struct SxcLogReader {
    SxcLog *log; /* whose extents it finds */
    uint64_t slot;
    uint64_t mostBlocks;                                                   /* 0 for all */
    void (*onPayload)(void *context, const uint8_t *bytes, size_t length); /* or NULL */
    void *context;
} SxcLogReader;

/* It needs nothing of the catalogue but the settings that a label gives. */
SxcLogSurvey sxcReadLog(SxcWork *work, const SxcLogReader *reader);

typedef struct SxcTailCheck {
    bool reachesEnd;        /* it has the first and the last block that the catalogue knows of */
    uint64_t laterSequence; /* the highest past that block's, in either slot; or 0 */
} SxcTailCheck;

/* It reads four sectors, and whatever is later than that end. */
SxcTailCheck sxcCheckLogTail(SxcWork *work, const SxcLog *log, SxcLogEnd end);

#endif
