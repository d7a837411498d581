#include "store/ledger/entries.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/ledgerforms.h"
#include "store/catalogue/objects.h"

enum {
    longestEntry = 1 << 20,
    objectsAPage = 1024
};

static void writeForm(SxcLogWriter *writer, SxcLedgerForm form, SxcLedgerRange range)
{
    SxcBytes entries = {0};
    sxcEncodeLedgerEntries(writer->work->sql, form, range, &entries);
    sxcAppendToLog(writer, entries.items, entries.count);
    free(entries.items);
}

static void writeSetup(SxcLogWriter *writer)
{
    for (SxcLedgerForm form = sxcFormForgetSetup; form <= sxcFormPolicy; form++)
        writeForm(writer, form, (SxcLedgerRange){0});
}

static void writeReplicas(SxcLogWriter *writer, SxcLedgerRange range)
{
    writeForm(writer, sxcFormForgetReplicas, range);
    writeForm(writer, sxcFormReplica, range);
}

static void writeRecords(SxcLogWriter *writer, SxcLedgerRange range)
{
    for (SxcLedgerForm form = sxcFormObject; form <= sxcFormCopy; form++)
        writeForm(writer, form, range);
}

/* The objects together have about a page of units, or else they are one large object. */
static void writeGroup(SxcLogWriter *writer, uint64_t first, uint64_t last, uint64_t lastUnit)
{
    writeRecords(writer, (SxcLedgerRange){.first = first, .last = last});
    for (uint64_t unit = 0; unit <= lastUnit; unit += sxcPageRows) {
        SxcLedgerRange page = {unit == 0 ? first : last, last, unit, unit + sxcPageRows - 1};
        writeForm(writer, sxcFormUnit, page);
        writeReplicas(writer, page);
    }
}

/* Objects, with their copies, units and replicas. */
static void writeWhole(SxcLogWriter *writer, uint64_t first, uint64_t last)
{
    SxcWork *work = writer->work;
    uint64_t unitSize = work->settings.unit;
    for (size_t count = objectsAPage; count == objectsAPage && sxcMayGoOn(work);) {
        SXC_SCOPED SxcNamedEntries objects =
            sxcFetchEntriesBetween(work->sql, first, last, objectsAPage);
        count = objects.count;
        uint64_t units = 0;
        for (size_t i = 0; i < count; i++) {
            SxcEntry object = objects.items[i].entry;
            uint64_t lastUnit = object.size / unitSize;
            units += lastUnit + 1;
            if (i + 1 < count && units + objects.items[i + 1].entry.size / unitSize < sxcPageRows)
                continue;
            writeGroup(writer, first, object.id, lastUnit);
            first = object.id + 1;
            units = 0;
        }
    }
}

void sxcWriteSequenceEntry(SxcLogWriter *writer, uint64_t disk, uint64_t sequence)
{
    writeForm(writer, sxcFormDiskSequence, (SxcLedgerRange){.first = disk, .last = sequence});
}

void sxcWriteSnapshot(SxcLogWriter *writer)
{
    writeSetup(writer);
    SXC_SCOPED SxcDiskSequences sequences = sxcFetchDiskSequences(writer->work->sql);
    for (size_t i = 0; i < sequences.count; i++)
        sxcWriteSequenceEntry(writer, sequences.items[i].disk, sequences.items[i].sequence);
    writeForm(writer, sxcFormCollection, (SxcLedgerRange){.first = 1, .last = INT64_MAX});
    writeWhole(writer, 1, INT64_MAX);
}

static void writeChange(SxcLogWriter *writer, SxcCatalogueChange change)
{
    SxcLedgerRange range = {.first = change.first, .last = change.last};
    if (change.kind == sxcSetupChanged)
        writeSetup(writer);
    else if (change.kind == sxcCollectionChanged)
        writeForm(writer, sxcFormCollection, range);
    else if (change.kind == sxcObjectsRemoved)
        writeForm(writer, sxcFormForgetObjects, range);
    else if (change.kind == sxcObjectsChanged)
        writeRecords(writer, range);
    else if (change.kind == sxcObjectsPlaced)
        writeWhole(writer, change.first, change.last);
    else
        writeReplicas(writer,
                      (SxcLedgerRange){change.first, change.first, change.last, change.last});
}

/* Whether the next one's range goes on from this one's, which is not yet a page long. */
static bool canMerge(SxcCatalogueChange change, SxcCatalogueChange next)
{
    if (change.kind == sxcUnitMoved || next.kind != change.kind)
        return false;
    return change.last - change.first < objectsAPage && next.first <= change.last + 1;
}

/* By kind, so that a name is given up before it is taken again. */
void sxcWriteChanges(SxcLogWriter *writer, uint64_t after)
{
    SXC_SCOPED SxcCatalogueChanges changes = sxcFetchChangesAfter(writer->work->sql, after);
    for (size_t next = 0; next < changes.count;) {
        SxcCatalogueChange change = changes.items[next++];
        for (; next < changes.count && canMerge(change, changes.items[next]); next++)
            change.last = sxcMax(change.last, changes.items[next].last);
        writeChange(writer, change);
    }
}

void sxcReplayEntries(void *context, const uint8_t *bytes, size_t length)
{
    SxcReplay *replay = context;
    SxcBytes *rest = &replay->rest;
    if (length == 0)
        return;
    if (!sxcAppend(rest, bytes, length)) {
        (void)SXC_STOP_FOR_MEMORY(replay->work);
        return;
    }
    size_t applied = sxcApplyLedgerEntries(replay->work->sql, rest->items, rest->count);
    rest->count -= applied;
    memmove(rest->items, rest->items + applied, rest->count);
    if (rest->count > longestEntry)
        sxcStopWork(replay->work, sxcErrorBadData, "the ledger has an entry without an end");
}
