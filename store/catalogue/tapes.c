#include "store/catalogue/tapes.h"

#include "store/catalogue/services.h"
#include "store/db/query.h"

#define FETCH_TAPES(sql, ...)                                                                      \
    SXC_QUERY_LIST(                                                                                \
        sql, SxcPoolTapes, readTape,                                                               \
        "SELECT id, name, url, capacity, end_position, chains, written, live, is_full, "           \
        "is_shelved, wanted_since FROM tapes t " __VA_ARGS__)

static void readTape(SxcRow *row, void *item)
{
    SxcPoolTape *tape = item;
    tape->id = sxcNextNumber(row);
    tape->name = sxcNextText(row);
    tape->url = sxcNextText(row);
    tape->capacity = sxcNextNumber(row);
    tape->endPosition = sxcNextNumber(row);
    tape->chains = sxcNextNumber(row);
    tape->written = sxcNextNumber(row);
    tape->live = sxcNextNumber(row);
    tape->isClosed = sxcNextFlag(row);
    tape->isShelved = sxcNextFlag(row);
    tape->wantedSince = sxcNextNumber(row);
}

SxcPoolTapes sxcFetchTapes(SxcSql sql)
{
    return FETCH_TAPES(sql, "WHERE end_position > 0 ORDER BY id");
}

SxcPoolTapes sxcFetchTape(SxcSql sql, uint64_t id)
{
    return FETCH_TAPES(sql, "WHERE id = $1", sxcNumber(id));
}

SxcPoolTapes sxcFetchNamedTape(SxcSql sql, const char *name)
{
    return FETCH_TAPES(sql, "WHERE name = $1", sxcText(name));
}

SxcPoolTapes sxcFetchWritableTapes(SxcSql sql, uint64_t except)
{
    return FETCH_TAPES(sql,
                       "WHERE end_position > 0 AND is_full = 0 AND is_shelved = 0 AND id <> $1 "
                       "ORDER BY chains DESC, id",
                       sxcNumber(except));
}

SxcPoolTapes sxcFetchEmptiedTapes(SxcSql sql)
{
    return FETCH_TAPES(sql,
                       "WHERE chains > 0 AND NOT EXISTS (SELECT 1 FROM copies WHERE tape = t.id)");
}

SxcPoolTapes sxcFetchSparseTapes(SxcSql sql, uint64_t percent)
{
    return FETCH_TAPES(sql,
                       "WHERE is_full = 1 AND is_shelved = 0 AND live * 100 < written * $1 "
                       "AND EXISTS (SELECT 1 FROM copies WHERE tape = t.id AND is_damaged = 0) "
                       "ORDER BY live",
                       sxcNumber(percent));
}

SxcPoolTapes sxcFetchTapesOfObject(SxcSql sql, uint64_t object, uint64_t generation)
{
    return FETCH_TAPES(
        sql,
        "WHERE id IN (SELECT tape FROM copies WHERE object = $1 AND generation = $2) "
        "ORDER BY name",
        sxcNumber(object), sxcNumber(generation));
}

SxcNumberList sxcFetchTapesOfOutgoingObjects(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(sql,
                             "SELECT DISTINCT p.tape FROM errands e "
                             "JOIN copies p ON p.object = e.object WHERE e.stage = $1",
                             sxcNumber(sxcStageOffline));
}

bool sxcHasTapes(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT id FROM tapes WHERE end_position > 0 LIMIT 1");
}

void sxcInsertTape(SxcSql sql, const SxcPoolTape *tape)
{
    SXC_CHANGE(sql, "INSERT INTO tapes (id, name, url, capacity) VALUES ($1, $2, $3, $4)",
               sxcNumber(tape->id), sxcText(tape->name), sxcText(tape->url),
               sxcNumber(tape->capacity));
}

void sxcMarkTapeLabelled(SxcSql sql, uint64_t id, uint64_t position)
{
    SXC_CHANGE(sql, "UPDATE tapes SET end_position = $2 WHERE id = $1", sxcNumber(id),
               sxcNumber(position));
}

void sxcRecordChain(SxcSql sql, uint64_t id, uint64_t endPosition, uint64_t bytes)
{
    SXC_CHANGE(sql,
               "UPDATE tapes SET end_position = $2, chains = chains + 1, written = written + $3 "
               "WHERE id = $1",
               sxcNumber(id), sxcNumber(endPosition), sxcNumber(bytes));
}

void sxcMarkTapeFull(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE tapes SET is_full = 1 WHERE id = $1", sxcNumber(id));
}

/* The schema has one column for both. */
void sxcMarkTapeFailed(SxcSql sql, uint64_t id)
{
    sxcMarkTapeFull(sql, id);
}

void sxcSetTapeShelved(SxcSql sql, uint64_t id, bool isShelved)
{
    SXC_CHANGE(sql, "UPDATE tapes SET is_shelved = $2, is_full = is_full * $2 WHERE id = $1",
               sxcNumber(id), sxcNumber(isShelved));
}

void sxcMarkTapeWanted(SxcSql sql, uint64_t id, uint64_t now)
{
    SXC_CHANGE(sql, "UPDATE tapes SET wanted_since = $2 WHERE id = $1 AND wanted_since = 0",
               sxcNumber(id), sxcNumber(now));
}

void sxcMarkTapeSeen(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE tapes SET wanted_since = 0 WHERE id = $1", sxcNumber(id));
}

bool sxcSetTapeUrl(SxcSql sql, uint64_t id, const char *url)
{
    return SXC_CHANGE(sql, "UPDATE tapes SET url = $2 WHERE id = $1", sxcNumber(id), sxcText(url));
}

void sxcSetTapeCapacity(SxcSql sql, uint64_t id, uint64_t capacity)
{
    SXC_CHANGE(sql, "UPDATE tapes SET capacity = $2 WHERE id = $1", sxcNumber(id),
               sxcNumber(capacity));
}

void sxcAnchorTapePaths(SxcSql sql, const char *folder)
{
    SXC_CHANGE(sql, "UPDATE tapes SET url = $1 || SUBSTR(url, 2) WHERE url LIKE './%'",
               sxcText(folder));
}

bool sxcRecycleTape(SxcSql sql, uint64_t id, uint64_t position)
{
    return SXC_CHANGE(
        sql,
        "UPDATE tapes SET end_position = $2, chains = 0, written = 0, live = 0, is_full = 0 "
        "WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM copies WHERE tape = $1)",
        sxcNumber(id), sxcNumber(position));
}

void sxcAddLiveBytes(SxcSql sql, uint64_t id, int64_t bytes)
{
    SXC_CHANGE(sql, "UPDATE tapes SET live = live + $2 WHERE id = $1", sxcNumber(id),
               sxcNumber((uint64_t)bytes));
}

void sxcRecountLiveBytes(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE tapes SET live = "
                    "COALESCE((SELECT SUM(length) FROM copies WHERE tape = tapes.id), 0)");
}

void sxcDeleteUnlabelledTape(SxcSql sql, const char *name)
{
    SXC_CHANGE(sql, "DELETE FROM tapes WHERE end_position = 0 AND name = $1", sxcText(name));
}
