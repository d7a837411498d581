/* Which of the catalogue's rows go into the ledger, and their way back. All is in a transaction. */
#ifndef SXC_STORE_LEDGER_ENTRIES_H
#define SXC_STORE_LEDGER_ENTRIES_H

#include "store/ledger/log.h"

/* All that a rebuild needs; or what has changed since a sequence number. */
void sxcWriteSnapshot(SxcLogWriter *writer);
void sxcWriteChanges(SxcLogWriter *writer, uint64_t after);

/* That the disk has this sequence number. */
void sxcWriteSequenceEntry(SxcLogWriter *writer, uint64_t disk, uint64_t sequence);

/* All zeros but for the work is a new one. Free its rest. */
typedef struct SxcReplay {
    SxcWork *work;
    SxcBytes rest; /* of an entry that goes on in the next block */
} SxcReplay;

/* The context is one of those. The replicas that it makes have no container yet. */
void sxcReplayEntries(void *context, const uint8_t *bytes, size_t length);

#endif
