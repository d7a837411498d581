#include "store/catalogue/changes.h"

#include "scsi/iscsi.h"

enum {
    objectBytes = 56,
    unitBytes = 24,
    replicaBytes = 16,
    longestStep = 1 << 16
};

/*
 * The last change stays in the table, so sequence numbers never go back. They rise by random steps,
 * so two copies of a catalogue do not give out the same ones.
 */
void sxcNoteChange(SxcWork *work, SxcChangeKind kind, uint64_t first, uint64_t last)
{
    SXC_CHANGE(work->sql,
               "INSERT INTO changes (stamp, kind, first, last) VALUES (" SXC_LATEST_STAMP
               " + $4, $1, $2, $3)",
               sxcNumber(kind), sxcNumber(first), sxcNumber(last),
               sxcNumber(1 + sxcRandomSession() % longestStep));
}

void sxcNoteSetupChange(SxcWork *work)
{
    sxcNoteChange(work, sxcSetupChanged, 0, 0);
}

void sxcNoteObjectChange(SxcWork *work, uint64_t object)
{
    sxcNoteChange(work, sxcObjectsChanged, object, object);
}

uint64_t sxcLedgerBytesOf(const SxcStoreSettings *settings, size_t nameLength, uint64_t size)
{
    uint64_t units = size / settings->unit + (size % settings->unit > 0);
    return objectBytes + nameLength + units * (unitBytes + settings->replicas * replicaBytes);
}
