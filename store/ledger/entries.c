#include "store/ledger/entries.h"

#include <stdlib.h>

#include "store/catalogue/changes.h"

/* The numbers are stored, as are the cells of each. A new cell makes a new form. */
typedef enum FormId {
    forgetSetup = 1,
    storeRow,
    settingRow,
    userRow,
    nodeRow,
    tierRow,
    diskRow,
    tapeRow,
    counterRow,
    policyRow,
    collectionRow,
    forgetObjects,
    objectRow,
    forgetCopies,
    copyRow,
    unitRow,
    forgetReplicas,
    replicaRow,
    formCount
} FormId;

enum {
    mostCells = 16,
    longestEntry = 1 << 20,
    objectsAPage = 1024
};

/*
 * A kind is as for sxcValuesAt. The query of a collection or object takes a range of them, and that
 * of a unit or replica also a range of units.
 */
typedef struct Form {
    const char *kinds;
    const char *query;
    const char *replays[8];
} Form;

#define OBJECTS " WHERE object >= $1 AND object <= $2"
#define UNITS OBJECTS " AND unit >= $3 AND unit <= $4"
#define IS_NAMED " AND EXISTS (SELECT 1 FROM objects WHERE id = object)"

static const Form forms[formCount] = {
    [forgetSetup] = {"",
                     NULL,
                     {"DELETE FROM settings", "DELETE FROM admitted", "DELETE FROM nodes",
                      "DELETE FROM tiers", "DELETE FROM disks", "DELETE FROM tapes",
                      "DELETE FROM policy"}},
    [storeRow] = {"bnn",
                  "SELECT identity, unit, incarnation FROM store",
                  {"UPDATE store SET identity = $1, unit = $2, incarnation = $3"}},
    [settingRow] = {"tt",
                    "SELECT name, value FROM settings",
                    {"INSERT INTO settings (name, value) VALUES ($1, $2)"}},
    [userRow] = {"n", "SELECT uid FROM admitted", {"INSERT INTO admitted (uid) VALUES ($1)"}},
    [nodeRow] = {"nt",
                 "SELECT id, name FROM nodes",
                 {"INSERT INTO nodes (id, name) VALUES ($1, $2)"}},
    [tierRow] = {"ntnnnn",
                 "SELECT id, name, delay, is_cache, fill, overflow FROM tiers",
                 {"INSERT INTO tiers (id, name, delay, is_cache, fill, overflow) "
                  "VALUES ($1, $2, $3, $4, $5, $6)"}},
    [diskRow] = {"ntnnnnt",
                 "SELECT id, url, node, tier, size, extents, name FROM disks WHERE extents > 0",
                 {"INSERT INTO disks (id, url, node, tier, size, extents, name) "
                  "VALUES ($1, $2, $3, $4, $5, $6, $7)"}},
    [tapeRow] = {"ntnnnnnnt",
                 "SELECT id, url, capacity, end_position, chains, written, is_full, is_shelved, "
                 "name FROM tapes WHERE end_position > 0",
                 {"INSERT INTO tapes (id, url, capacity, end_position, chains, written, is_full, "
                  "is_shelved, name) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)"}},
    [counterRow] = {"tn",
                    "SELECT name, value FROM counters WHERE name IN ('disks', 'tapes', 'tiers')",
                    {"INSERT INTO counters (name, value) VALUES ($1, $2) ON CONFLICT (name) DO "
                     "UPDATE SET value = $2"}},
    [policyRow] = {"nnnttt",
                   "SELECT element, line, depth, tag, attribute, value FROM policy",
                   {"INSERT INTO policy (element, line, depth, tag, attribute, value) "
                    "VALUES ($1, $2, $3, $4, $5, $6)"}},
    [collectionRow] =
        {"ntnntttt",
         "SELECT id, name, created, is_ruled, storage_group, backup_group, "
         "storage_class, management_class FROM collections WHERE id >= $1 AND id <= $2",
         {"INSERT INTO collections (id, name, created, is_ruled, storage_group, "
          "backup_group, storage_class, management_class) VALUES ($1, $2, $3, $4, $5, "
          "$6, $7, $8) ON CONFLICT (id) DO UPDATE SET is_ruled = $4, storage_group = "
          "$5, backup_group = $6, storage_class = $7, management_class = $8"}},
    [forgetObjects] = {"nn",
                       NULL,
                       {"DELETE FROM objects WHERE id >= $1 AND id <= $2",
                        "DELETE FROM units" OBJECTS, "DELETE FROM replicas" OBJECTS,
                        "DELETE FROM copies" OBJECTS}},
    [objectRow] =
        {"nntnnnnnnnntt",
         "SELECT id, collection, name, size, created, classed, transitioned, value, rank, "
         "backup, is_offline, storage_class, management_class FROM objects "
         "WHERE id >= $1 AND id <= $2",
         {"INSERT INTO objects (id, collection, name, size, created, classed, "
          "transitioned, value, rank, backup, is_offline, storage_class, management_class) "
          "VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) ON CONFLICT (id) "
          "DO UPDATE SET classed = $6, transitioned = $7, value = $8, rank = $9, backup = "
          "$10, is_offline = $11, storage_class = $12, management_class = $13"}},
    [forgetCopies] = {"nn", NULL, {"DELETE FROM copies" OBJECTS}},
    [copyRow] = {"nnnnnnn",
                 "SELECT object, generation, first_unit, length, tape, start, is_damaged FROM "
                 "copies" OBJECTS IS_NAMED,
                 {"INSERT INTO copies (object, generation, first_unit, length, tape, start, "
                  "is_damaged, checked) "
                  "VALUES ($1, $2, $3, $4, $5, $6, $7, 0)"}},
    [unitRow] = {"nnb",
                 "SELECT object, unit, checksum FROM units" UNITS IS_NAMED,
                 {"INSERT INTO units (object, unit, checksum) VALUES ($1, $2, $3) "
                  "ON CONFLICT DO NOTHING"}},
    [forgetReplicas] = {"nnnn", NULL, {"DELETE FROM replicas" UNITS}},
    [replicaRow] =
        {"nnnnnn",
         "SELECT object, unit, disk, start, length, is_damaged FROM replicas" UNITS IS_NAMED,
         {"INSERT INTO replicas (object, unit, disk, start, length, is_damaged, container) "
          "VALUES ($1, $2, $3, $4, $5, $6, 0)"}},
};

/* Seven bits a byte, the lowest first. */
static bool appendNumber(SxcBytes *bytes, uint64_t number)
{
    uint8_t digits[10];
    size_t count = 0;
    for (; number >= 0x80; number >>= 7)
        digits[count++] = (uint8_t)(number | 0x80);
    digits[count++] = (uint8_t)number;
    return sxcAppend(bytes, digits, count);
}

/* A text or blob is its length with a final zero byte, or 0 for a null, and then those bytes. */
static bool appendCell(SxcBytes *bytes, const SxcValue *value)
{
    if (value->kind == sxcValueNumber || !value->bytes)
        return appendNumber(bytes, value->kind == sxcValueNumber ? value->number : 0);
    size_t length = value->kind == sxcValueText ? strlen(value->bytes) : value->number;
    return appendNumber(bytes, length + 1) && sxcAppend(bytes, value->bytes, length) &&
           sxcAppend(bytes, NULL, 1);
}

static void writeEntry(SxcLogWriter *writer, SxcBytes *entry, FormId id, const SxcValue *values)
{
    entry->count = 0;
    bool good = appendNumber(entry, id);
    for (; good && values->kind != sxcValueEnd; values++)
        good = appendCell(entry, values);
    if (good)
        sxcAppendToLog(writer, entry->items, entry->count);
    else
        (void)SXC_STOP_FOR_MEMORY(writer->work);
}

/* The range goes to the form's query, or is the entry of a form that has none. */
static void writeForm(SxcLogWriter *writer, FormId id, const SxcValue *range)
{
    const Form *form = &forms[id];
    SxcBytes entry = {0};
    SXC_ROWS rows = form->query ? sxcQuery(writer->work->sql, form->query, range) : (SxcRows){0};
    if (!form->query)
        writeEntry(writer, &entry, id, range);
    for (size_t row = 0; row < rows.count; row++) {
        SxcValue values[mostCells];
        SxcShownUrl shown;
        sxcValuesAt(&rows, row, form->kinds, values);
        /* No secret goes to a disk. */
        if ((id == settingRow || id == diskRow || id == tapeRow) && !sxcIsPath(values[1].bytes))
            values[1] = sxcText((shown = sxcShownUrl(values[1].bytes), shown.text));
        writeEntry(writer, &entry, id, values);
    }
    free(entry.items);
}

#define RANGE(...) ((const SxcValue[]){__VA_ARGS__, {0}})

static void writeSetup(SxcLogWriter *writer)
{
    for (FormId id = forgetSetup; id <= policyRow; id++)
        writeForm(writer, id, (const SxcValue[]){{0}});
}

static void writeUnits(SxcLogWriter *writer, uint64_t first, uint64_t last, uint64_t firstUnit,
                       uint64_t lastUnit, bool withChecksums)
{
    const SxcValue *range =
        RANGE(sxcNumber(first), sxcNumber(last), sxcNumber(firstUnit), sxcNumber(lastUnit));
    if (withChecksums)
        writeForm(writer, unitRow, range);
    writeForm(writer, forgetReplicas, range);
    writeForm(writer, replicaRow, range);
}

static void writeRecords(SxcLogWriter *writer, uint64_t first, uint64_t last)
{
    for (FormId id = objectRow; id <= copyRow; id++)
        writeForm(writer, id, RANGE(sxcNumber(first), sxcNumber(last)));
}

/* In pages, of which a large object makes several. */
static void writeWhole(SxcLogWriter *writer, uint64_t first, uint64_t last)
{
    SxcWork *work = writer->work;
    for (size_t count = objectsAPage; count == objectsAPage && sxcMayGoOn(work);) {
        SXC_ROWS objects = SXC_QUERY(
            work->sql,
            "SELECT id, size / $3 FROM objects WHERE id >= $1 AND id <= $2 ORDER BY id LIMIT $4",
            sxcNumber(first), sxcNumber(last), sxcNumber(work->settings.unit),
            sxcNumber(objectsAPage));
        count = objects.count;
        for (uint64_t i = 0, units = 0; i < count; i++) {
            uint64_t id = sxcNumberAt(&objects, i, 0);
            uint64_t lastUnit = sxcNumberAt(&objects, i, 1);
            units += lastUnit + 1;
            if (i + 1 < count && units + sxcNumberAt(&objects, i + 1, 1) < sxcPageRows)
                continue;
            writeRecords(writer, first, id);
            for (uint64_t unit = 0; unit <= lastUnit; unit += sxcPageRows)
                writeUnits(writer, first, id, unit, unit + sxcPageRows - 1, true);
            first = id + 1;
            units = 0;
        }
    }
}

void sxcWriteSnapshot(SxcLogWriter *writer)
{
    writeSetup(writer);
    writeForm(writer, collectionRow, RANGE(sxcNumber(1), sxcNumber(INT64_MAX)));
    writeWhole(writer, 1, INT64_MAX);
}

static void writeChange(SxcLogWriter *writer, SxcChangeKind kind, uint64_t first, uint64_t last)
{
    if (kind == sxcSetupChanged)
        writeSetup(writer);
    else if (kind == sxcCollectionChanged || kind == sxcObjectsRemoved)
        writeForm(writer, kind == sxcObjectsRemoved ? forgetObjects : collectionRow,
                  RANGE(sxcNumber(first), sxcNumber(last)));
    else if (kind == sxcObjectsChanged)
        writeRecords(writer, first, last);
    else if (kind == sxcObjectsPlaced)
        writeWhole(writer, first, last);
    else
        writeUnits(writer, first, first, last, last, false);
}

/* By kind, so that a name is given up before it is taken again. */
void sxcWriteChanges(SxcLogWriter *writer, uint64_t after)
{
    SXC_ROWS rows = SXC_QUERY(writer->work->sql,
                              "SELECT DISTINCT kind, first, last FROM changes WHERE stamp > $1 "
                              "ORDER BY kind, first, last",
                              sxcNumber(after));
    for (size_t i = 0; i < rows.count; i++) {
        SxcChangeKind kind = (SxcChangeKind)sxcNumberAt(&rows, i, 0);
        uint64_t first = sxcNumberAt(&rows, i, 1);
        uint64_t last = sxcNumberAt(&rows, i, 2);
        while (kind != sxcUnitMoved && last - first < objectsAPage &&
               sxcNumberAt(&rows, i + 1, 0) == kind && sxcNumberAt(&rows, i + 1, 1) <= last + 1)
            last = sxcMax(last, sxcNumberAt(&rows, ++i, 2));
        writeChange(writer, kind, first, last);
    }
}

typedef struct Cursor {
    const uint8_t *next;
    const uint8_t *end;
} Cursor;

/* Each is false if the bytes end first. */
static bool takeNumber(Cursor *cursor, uint64_t *number)
{
    *number = 0;
    for (unsigned shift = 0; cursor->next < cursor->end && shift < 64; shift += 7) {
        *number |= (uint64_t)(*cursor->next & 0x7F) << shift;
        if (*cursor->next++ < 0x80)
            return true;
    }
    return false;
}

static bool takeCell(Cursor *cursor, char kind, SxcValue *value)
{
    uint64_t number;
    if (!takeNumber(cursor, &number))
        return false;
    *value = sxcNumber(number);
    if (kind == 'n')
        return true;
    if (number > (size_t)(cursor->end - cursor->next) || (number > 0 && cursor->next[number - 1]))
        return false;
    const char *bytes = number ? (const char *)cursor->next : NULL;
    *value = kind == 't' ? sxcText(bytes) : sxcBlob(bytes, number - (number > 0));
    cursor->next += number;
    return true;
}

static bool replayEntry(SxcWork *work, Cursor *cursor)
{
    SxcValue values[mostCells] = {0};
    uint64_t id;
    if (!takeNumber(cursor, &id))
        return false;
    if (id == 0 || id >= formCount)
        return SXC_STOP(work, sxcErrorBadData, "the ledger has an entry of an unknown form");
    for (size_t i = 0; forms[id].kinds[i]; i++) {
        if (!takeCell(cursor, forms[id].kinds[i], &values[i]))
            return false;
    }
    for (const char *const *statement = forms[id].replays; *statement; statement++)
        sxcChange(work->sql, *statement, values);
    return sxcIsWell(work);
}

void sxcReplayEntries(void *context, const uint8_t *bytes, size_t length)
{
    SxcReplay *replay = context;
    SxcBytes *rest = &replay->rest;
    if (length == 0 || !(sxcAppend(rest, bytes, length) || SXC_STOP_FOR_MEMORY(replay->work)))
        return;
    Cursor cursor = {rest->items, rest->items + rest->count};
    const uint8_t *reached = cursor.next;
    while (replayEntry(replay->work, &cursor))
        reached = cursor.next;
    rest->count = (size_t)(cursor.end - reached);
    memmove(rest->items, reached, rest->count);
    if (rest->count > longestEntry)
        sxcStopWork(replay->work, sxcErrorBadData, "the ledger has an entry without an end");
}
