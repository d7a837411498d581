#include "store/catalogue/ledgerforms.h"

#include "base/url.h"
#include "store/db/query.h"

enum {
    mostCells = 16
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
#define UNITS " AND unit >= $3 AND unit <= $4"
#define ONE_OBJECT " WHERE object = $1 AND $1 = $2"
#define IS_NAMED " AND EXISTS (SELECT 1 FROM objects WHERE id = object)"

/* The forms that take a range of units, for either way to name their objects. */
#define FORMS_OF_UNITS(WHERE)                                                                      \
    [sxcFormUnit] = {"nnb",                                                                        \
                     "SELECT object, unit, checksum FROM units" WHERE UNITS IS_NAMED,              \
                     {"INSERT INTO units (object, unit, checksum) VALUES ($1, $2, $3) "            \
                      "ON CONFLICT DO NOTHING"}},                                                  \
    [sxcFormForgetReplicas] = {"nnnn", NULL, {"DELETE FROM replicas" WHERE UNITS}},                \
    [sxcFormReplica] = {                                                                           \
        "nnnnnn",                                                                                  \
        "SELECT object, unit, disk, start, length, is_damaged FROM replicas" WHERE UNITS IS_NAMED, \
        {"INSERT INTO replicas (object, unit, disk, start, length, is_damaged, container) "        \
         "VALUES ($1, $2, $3, $4, $5, $6, 0)"}}

static const Form forms[sxcFormCount] = {
    [sxcFormForgetSetup] = {"",
                            NULL,
                            {"DELETE FROM settings", "DELETE FROM admitted", "DELETE FROM nodes",
                             "DELETE FROM tiers", "DELETE FROM disks", "DELETE FROM tapes",
                             "DELETE FROM policy"}},
    [sxcFormStore] = {"bnn",
                      "SELECT identity, unit, incarnation FROM store",
                      {"UPDATE store SET identity = $1, unit = $2, incarnation = $3"}},
    [sxcFormSetting] = {"tt",
                        "SELECT name, value FROM settings",
                        {"INSERT INTO settings (name, value) VALUES ($1, $2)"}},
    [sxcFormUser] = {"n", "SELECT uid FROM admitted", {"INSERT INTO admitted (uid) VALUES ($1)"}},
    [sxcFormNode] = {"nt",
                     "SELECT id, name FROM nodes",
                     {"INSERT INTO nodes (id, name) VALUES ($1, $2)"}},
    [sxcFormTier] = {"ntnnnn",
                     "SELECT id, name, delay, is_cache, fill, overflow FROM tiers",
                     {"INSERT INTO tiers (id, name, delay, is_cache, fill, overflow) "
                      "VALUES ($1, $2, $3, $4, $5, $6)"}},
    [sxcFormDisk] = {"ntnnnnt",
                     "SELECT id, url, node, tier, size, extents, name FROM disks WHERE extents > 0",
                     {"INSERT INTO disks (id, url, node, tier, size, extents, name) "
                      "VALUES ($1, $2, $3, $4, $5, $6, $7)"}},
    [sxcFormTape] =
        {"ntnnnnnnt",
         "SELECT id, url, capacity, end_position, chains, written, is_full, is_shelved, "
         "name FROM tapes WHERE end_position > 0",
         {"INSERT INTO tapes (id, url, capacity, end_position, chains, written, is_full, "
          "is_shelved, name) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)"}},
    [sxcFormCounter] =
        {"tn",
         "SELECT name, value FROM counters WHERE name IN ('disks', 'tapes', 'tiers')",
         {"INSERT INTO counters (name, value) VALUES ($1, $2) ON CONFLICT (name) DO "
          "UPDATE SET value = $2"}},
    [sxcFormPolicy] = {"nnnttt",
                       "SELECT element, line, depth, tag, attribute, value FROM policy",
                       {"INSERT INTO policy (element, line, depth, tag, attribute, value) "
                        "VALUES ($1, $2, $3, $4, $5, $6)"}},
    [sxcFormCollection] =
        {"ntnntttt",
         "SELECT id, name, created, is_ruled, storage_group, backup_group, "
         "storage_class, management_class FROM collections WHERE id >= $1 AND id <= $2",
         {"INSERT INTO collections (id, name, created, is_ruled, storage_group, "
          "backup_group, storage_class, management_class) VALUES ($1, $2, $3, $4, $5, "
          "$6, $7, $8) ON CONFLICT (id) DO UPDATE SET is_ruled = $4, storage_group = "
          "$5, backup_group = $6, storage_class = $7, management_class = $8"}},
    [sxcFormForgetObjects] = {"nn",
                              NULL,
                              {"DELETE FROM objects WHERE id >= $1 AND id <= $2",
                               "DELETE FROM units" OBJECTS, "DELETE FROM replicas" OBJECTS,
                               "DELETE FROM copies" OBJECTS}},
    [sxcFormObject] =
        {"nntnnnnnnnntt",
         "SELECT id, collection, name, size, created, classed, transitioned, value, rank, "
         "backup, is_offline, storage_class, management_class FROM objects "
         "WHERE id >= $1 AND id <= $2",
         {"INSERT INTO objects (id, collection, name, size, created, classed, "
          "transitioned, value, rank, backup, is_offline, storage_class, management_class) "
          "VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) ON CONFLICT (id) "
          "DO UPDATE SET classed = $6, transitioned = $7, value = $8, rank = $9, backup = "
          "$10, is_offline = $11, storage_class = $12, management_class = $13"}},
    [sxcFormForgetCopies] = {"nn", NULL, {"DELETE FROM copies" OBJECTS}},
    [sxcFormCopy] = {"nnnnnnn",
                     "SELECT object, generation, first_unit, length, tape, start, is_damaged FROM "
                     "copies" OBJECTS IS_NAMED,
                     {"INSERT INTO copies (object, generation, first_unit, length, tape, start, "
                      "is_damaged, checked) "
                      "VALUES ($1, $2, $3, $4, $5, $6, $7, 0)"}},
    FORMS_OF_UNITS(OBJECTS),
    [sxcFormDiskSequence] = {"nn",
                             NULL,
                             {"INSERT INTO disk_sequences (disk, sequence) VALUES ($1, $2) "
                              "ON CONFLICT (disk) DO UPDATE SET sequence = $2"}},
};

/* In a range of objects no index narrows the units, so each unit would cost as much as them all. */
static const Form formsOfOneObject[sxcFormCount] = {FORMS_OF_UNITS(ONE_OBJECT)};

static const Form *findForm(SxcLedgerForm id, const SxcValue *bounds)
{
    bool isOfOne = formsOfOneObject[id].kinds && bounds[0].number == bounds[1].number;
    return isOfOne ? &formsOfOneObject[id] : &forms[id];
}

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

static void appendEntry(SxcSql sql, SxcBytes *bytes, SxcLedgerForm id, const SxcValue *values)
{
    bool good = appendNumber(bytes, id);
    for (; good && values->kind != sxcValueEnd; values++)
        good = appendCell(bytes, values);
    if (!good)
        (void)SXC_NO_MEMORY(sql.error);
}

/* How many numbers of a range the form takes. */
static size_t countBounds(SxcLedgerForm id)
{
    if (id <= sxcFormPolicy)
        return 0;
    return id < sxcFormUnit || id == sxcFormDiskSequence ? 2 : 4;
}

void sxcEncodeLedgerEntries(SxcSql sql, SxcLedgerForm id, SxcLedgerRange range, SxcBytes *bytes)
{
    if (!sxcIsSqlWell(sql))
        return;
    SxcValue bounds[] = {sxcNumber(range.first),
                         sxcNumber(range.last),
                         sxcNumber(range.firstUnit),
                         sxcNumber(range.lastUnit),
                         {0}};
    const Form *form = findForm(id, bounds);
    bounds[countBounds(id)] = (SxcValue){0};
    if (!form->query) {
        appendEntry(sql, bytes, id, bounds);
        return;
    }
    bool mayHaveSecret = id == sxcFormSetting || id == sxcFormDisk || id == sxcFormTape;
    SXC_ROWS rows = sxcQuery(sql, form->query, bounds);
    for (size_t row = 0; row < rows.count; row++) {
        SxcValue values[mostCells];
        SxcShownUrl shown;
        sxcValuesAt(&rows, row, form->kinds, values);
        /* The second cell may be a URL, whose secrets must not go to a disk. */
        if (mayHaveSecret && !sxcIsPath(values[1].bytes)) {
            shown = sxcShownUrl(values[1].bytes);
            values[1] = sxcText(shown.text);
        }
        appendEntry(sql, bytes, id, values);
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

/* False, and no failure, if the bytes end inside it. */
static bool applyEntry(SxcSql sql, Cursor *cursor)
{
    SxcValue values[mostCells] = {0};
    uint64_t id;
    if (!sxcIsSqlWell(sql) || !takeNumber(cursor, &id))
        return false;
    if (id == 0 || id >= sxcFormCount)
        return SXC_FAIL(sql.error, sxcErrorBadData, "the ledger has an entry of an unknown form");
    for (size_t i = 0; forms[id].kinds[i]; i++) {
        if (!takeCell(cursor, forms[id].kinds[i], &values[i]))
            return false;
    }
    const Form *form = findForm((SxcLedgerForm)id, values);
    for (const char *const *statement = form->replays; *statement; statement++)
        sxcChange(sql, *statement, values);
    return sxcIsSqlWell(sql);
}

size_t sxcApplyLedgerEntries(SxcSql sql, const uint8_t *bytes, size_t length)
{
    Cursor cursor = {bytes, bytes + length};
    size_t applied = 0;
    while (applyEntry(sql, &cursor))
        applied = (size_t)(cursor.next - bytes);
    return applied;
}
