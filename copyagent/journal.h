/* The journal's file. docs/recovery.md gives its format. */
#ifndef SXC_COPYAGENT_JOURNAL_H
#define SXC_COPYAGENT_JOURNAL_H

#include <stdatomic.h>

#include "translator/plan.h"

typedef struct SxcFingerprint {
    uint8_t bytes[16];
} SxcFingerprint;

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

/* What never changes. */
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
    int fd;           /* -1 while there is no file, and then head is zeros */
    int oldFd;        /* one that is to be replaced */
    char *draftPath;  /* until it is published */
    SxcJournalHead head;
    uint64_t sequence;
    unsigned nextSlot;
    atomic_bool unsynced; /* staged or saved bytes */
} SxcJournal;

/* Each bool is false with an error that names the file. */

/* Locks and reads a journal, if there is one. Free the checkpoint's devices, and close it, even if
 * this fails. */
bool sxcOpenJournal(SxcJournal *journal, const char *path, SxcCheckpoint *last, SxcError *error);

bool sxcReadJournalPlan(const SxcJournal *journal, SxcTransfers *transfers, SxcError *error);

/* Starts a new one under another name, with its space for staging reserved. */
bool sxcDraftJournal(SxcJournal *journal, SxcJournalHead head, const SxcTransfers *transfers,
                     SxcError *error);

/* Durably, and after all staged and saved bytes. The first one gives a draft its name. */
bool sxcWriteCheckpoint(SxcJournal *journal, const SxcCheckpoint *checkpoint, SxcError *error);

void sxcCloseJournal(SxcJournal *journal);

/* An SxcBacking's functions. Staged bytes come first, and then those saved for the caller's
 * functions. */
int sxcReadJournalData(void *context, void *buffer, size_t length, uint64_t offset);
int sxcWriteJournalData(void *context, const void *buffer, size_t length, uint64_t offset);

bool sxcJournalFailed(const SxcJournal *journal, const char *action, int problem, SxcError *error);

#endif
