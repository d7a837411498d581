#include "store/catalogue/changes.h"

#include "scsi/iscsi.h"
#include "store/catalogue/clauses.h"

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
               "INSERT INTO changes (stamp, kind, first, last) VALUES (" SXC_LATEST_SEQUENCE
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

static void readChange(SxcRow *row, void *item)
{
    SxcCatalogueChange *change = item;
    change->kind = (SxcChangeKind)sxcNextNumber(row);
    change->first = sxcNextNumber(row);
    change->last = sxcNextNumber(row);
}

SxcCatalogueChanges sxcFetchChangesAfter(SxcSql sql, uint64_t sequence)
{
    return SXC_QUERY_LIST(sql, SxcCatalogueChanges, readChange,
                          "SELECT DISTINCT kind, first, last FROM changes WHERE stamp > $1 "
                          "ORDER BY kind, first, last",
                          sxcNumber(sequence));
}

uint64_t sxcFindLatestSequence(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT " SXC_LATEST_SEQUENCE);
}

bool sxcHasUnsavedChanges(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 WHERE " SXC_LATEST_SEQUENCE " > " SXC_SAVED_SEQUENCE);
}

bool sxcIsForeignSequence(SxcSql sql, uint64_t sequence)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT 1 WHERE $1 > " SXC_SAVED_SEQUENCE
                            " AND NOT EXISTS (SELECT 1 FROM changes WHERE stamp = $1)",
                            sxcNumber(sequence));
}

void sxcRestartChanges(SxcSql sql, uint64_t sequence)
{
    SXC_CHANGE(sql, "UPDATE changes SET stamp = $1", sxcNumber(sequence));
}

void sxcDeleteChangesBefore(SxcSql sql, uint64_t sequence)
{
    SXC_CHANGE(sql, "DELETE FROM changes WHERE stamp < $1", sxcNumber(sequence));
}

uint64_t sxcLedgerBytesOf(const SxcStoreSettings *settings, size_t nameLength, uint64_t size)
{
    uint64_t units = size / settings->unit + (size % settings->unit > 0);
    return objectBytes + nameLength + units * (unitBytes + settings->replicas * replicaBytes);
}
