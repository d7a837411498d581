/* The journal's file. docs/recovery.md gives its format. */
#ifndef SXC_COPYAGENT_JOURNAL_H
#define SXC_COPYAGENT_JOURNAL_H

#include <stdatomic.h>

#include "base/durable.h"
#include "translator/plan.h"

typedef struct SxcFingerprint {
    uint8_t bytes[16];
} SxcFingerprint;

/* What a checkpoint records of one device. */
typedef struct SxcDeviceMark {
    SxcFingerprint identity;
    uint64_t cartridge; /* 0 if unknown */
    uint64_t position;  /* of a tape */
    uint32_t blockSize;
    bool isMover; /* its own copy manager is in use */
} SxcDeviceMark;

/* The counts that go on from run to run. */
typedef struct SxcTally {
    uint64_t offloadedBytes;
    uint64_t hostBytes;
    uint64_t stagedBytes;
    uint64_t commands;
    uint64_t segments;
    uint64_t verifiedBytes;
    uint64_t verifyHostBytes;
} SxcTally;

enum {
    sxcMarkFinished = 1U << 0,
    sxcMarkAtRest = 1U << 1, /* the run stopped here, with no command in flight */
    sxcMarkHostParkedBlocks = 1U << 2,
    sxcMarkHostParkedEdges = 1U << 3
};

/* All before the cursor is durable, and all that was done after it can be done again. */
typedef struct SxcCheckpoint {
    SxcCursor cursor;
    uint32_t flags;
    uint16_t fullTape; /* or SXC_NO_DEVICE */
    SxcTally tally;
    uint64_t sinkPosition;
    uint64_t deliveredSinks;
    uint64_t firstUncalled;
    /* Hashes: of the files that have been written, the other movers in use, and our own name. */
    uint64_t files;
    uint64_t routers;
    uint64_t initiator;
    SxcDeviceMark *devices;
} SxcCheckpoint;

/* The part of a journal that never changes. */
typedef struct SxcJournalHead {
    uint64_t session;
    SxcFingerprint job;
    uint16_t deviceCount;
    uint16_t stage;
    uint64_t stageSize;
    uint64_t transferCount;
    uint64_t planChecksum;
} SxcJournalHead;

typedef struct SxcJournal {
    const char *path; /* NULL if the command has none */
    int fd;           /* of the file in use; -1 while there is none, and then head is zeros */
    int foundFd;      /* of the file that was at the path, which stays locked; or -1 */
    SxcTemporaryFile created; /* the file that this run has made, if any */
    SxcJournalHead head;
    uint64_t sequence; /* of the last checkpoint; 0 before the first */
    unsigned nextSlot;
    atomic_bool unsynced; /* staged or saved bytes were written since the last flush */
} SxcJournal;

#define SXC_NO_JOURNAL ((SxcJournal){.fd = -1, .foundFd = -1})

/* A function that takes an error names the file in it. */

/* Locks and reads a journal, if there is one. Free the checkpoint's devices, and close it, even if
 * this fails. */
bool sxcOpenJournal(SxcJournal *journal, const char *path, SxcCheckpoint *last, SxcError *error);

/* Reads the transfers of the plan. On success the caller frees them. */
bool sxcReadJournalPlan(const SxcJournal *journal, SxcTransfers *transfers, SxcError *error);

/* Starts a new journal in a temporary file, with its space for staging reserved. */
bool sxcCreateJournal(SxcJournal *journal, SxcJournalHead head, const SxcTransfers *transfers,
                      SxcError *error);

/* Writes a checkpoint durably, after all staged and saved bytes. The first gives a new journal its
 * name. */
bool sxcWriteCheckpoint(SxcJournal *journal, const SxcCheckpoint *checkpoint, SxcError *error);

/* Whether a later run would find a checkpoint at the path. */
bool sxcJournalHasCheckpoint(const SxcJournal *journal);

/* Closes the journal. A new one that has no checkpoint is removed. */
void sxcCloseJournal(SxcJournal *journal);

/* An SxcBacking's read of the journal's data: staged bytes, and after them those saved for the
 * caller's functions. */
int sxcReadJournalData(void *context, void *buffer, size_t length, uint64_t offset);

/* An SxcBacking's write of the same. The next checkpoint makes it durable. */
int sxcWriteJournalData(void *context, const void *buffer, size_t length, uint64_t offset);

/* Sets the error for an errno value that an action on the file gave. Always false. */
bool sxcJournalFailed(const SxcJournal *journal, const char *action, int problem, SxcError *error);

#endif
