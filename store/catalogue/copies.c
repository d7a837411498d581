#include "store/catalogue/copies.h"

#include "store/catalogue/clauses.h"
#include "store/catalogue/services.h"
#include "store/catalogue/tapes.h"

enum {
    batchRows = 4 * sxcPageRows
};

/* After "p.", the first is that of copies in a join too. */
#define COLUMNS "object, generation, first_unit, length, tape, start"
#define FETCH_COPIES(sql, ...)                                                                     \
    SXC_QUERY_LIST(sql, SxcTapeCopies, readCopy, "SELECT p." COLUMNS __VA_ARGS__)
#define FIND_COPY(sql, copy, ...)                                                                  \
    SXC_QUERY_ONE(sql, readCopy, copy, "SELECT " COLUMNS " FROM copies " __VA_ARGS__)

#define IS_THIS_COPY " WHERE object = $1 AND tape = $2 AND start = $3"
#define THIS_COPY(copy) sxcNumber((copy)->object), sxcNumber((copy)->tape), sxcNumber((copy)->start)

#define MEASURE_GENERATION "SELECT SUM(length) FROM copies WHERE object = $1 AND generation = $2"

static void readCopy(SxcRow *row, void *item)
{
    SxcTapeCopy *copy = item;
    copy->object = sxcNextNumber(row);
    copy->generation = sxcNextNumber(row);
    copy->firstUnit = sxcNextNumber(row);
    copy->length = sxcNextNumber(row);
    copy->tape = sxcNextNumber(row);
    copy->start = sxcNextNumber(row);
}

SxcTapeCopies sxcFetchCopiesOn(SxcSql sql, uint64_t tape, uint64_t after)
{
    return FETCH_COPIES(sql,
                        " FROM copies p WHERE tape = $1 AND start > $2 ORDER BY start LIMIT $3",
                        sxcNumber(tape), sxcNumber(after), sxcNumber(batchRows));
}

SxcTapeCopies sxcFetchUncheckedCopiesOn(SxcSql sql, uint64_t tape, uint64_t after, SxcPeriod period)
{
    return FETCH_COPIES(sql,
                        " FROM errands e JOIN copies p ON p.object = e.object WHERE e.stage = $1 "
                        "AND p.tape = $2 AND p.start > $3 AND (p.checked < $4 OR p.checked > $5) "
                        "ORDER BY p.start LIMIT $6",
                        sxcNumber(sxcStageOffline), sxcNumber(tape), sxcNumber(after),
                        sxcNumber(period.from), sxcNumber(period.until), sxcNumber(batchRows));
}

/* Whether the queue of recalls is short, and shorter than the tape. It reads little of either. */
static bool isQueueShorter(SxcSql sql, uint64_t tape)
{
    for (uint64_t rows = 1; rows <= sxcPageRows; rows *= 4) {
        if (!SXC_QUERY_NUMBER(sql, "SELECT 1 FROM recalls LIMIT 1 OFFSET $1", sxcNumber(rows)))
            return true;
        if (!SXC_QUERY_NUMBER(sql, "SELECT 1 FROM copies WHERE tape = $1 LIMIT 1 OFFSET $2",
                              sxcNumber(tape), sxcNumber(rows)))
            return false;
    }
    return false;
}

/* A cross join keeps SQLite to its order of the tables, and "+ 0" keeps it from an index. */
SxcTapeCopies sxcFetchCopiesToRecall(SxcSql sql, uint64_t unitSize, uint64_t tape, uint64_t from,
                                     uint64_t most)
{
    if (isQueueShorter(sql, tape))
        return FETCH_COPIES(sql,
                            SXC_FROM_NEEDED_COPIES
                            " AND p.tape + 0 = $2 AND p.start >= $3 ORDER BY p.start LIMIT $4",
                            sxcNumber(unitSize), sxcNumber(tape), sxcNumber(from), sxcNumber(most));
    return FETCH_COPIES(sql,
                        " FROM copies p CROSS JOIN recalls q WHERE" SXC_IS_NEEDED_COPY
                        " AND p.tape = $2 AND p.start >= $3 ORDER BY p.start LIMIT $4",
                        sxcNumber(unitSize), sxcNumber(tape), sxcNumber(from), sxcNumber(most));
}

SxcTapeCopy sxcFindCopyOfUnit(SxcSql sql, uint64_t unitSize, uint64_t object, uint64_t unit)
{
    SxcTapeCopy copy;
    FIND_COPY(sql, &copy,
              "WHERE object = $1 AND first_unit <= $2 "
              "AND ($2 - first_unit) * $3 < length ORDER BY generation LIMIT 1",
              sxcNumber(object), sxcNumber(unit), sxcNumber(unitSize));
    return copy;
}

SxcTapeCopy sxcFindLastGoodCopy(SxcSql sql, uint64_t tape)
{
    SxcTapeCopy copy;
    FIND_COPY(sql, &copy,
              "WHERE tape = $1 AND length > 0 AND is_damaged = 0 ORDER BY start DESC LIMIT 1",
              sxcNumber(tape));
    return copy;
}

static void readCost(SxcRow *row, void *item)
{
    SxcRepackCost *cost = item;
    cost->start = sxcNextNumber(row);
    cost->recalledBytes = sxcNextNumber(row);
}

SxcRepackCosts sxcFetchRepackCosts(SxcSql sql, uint64_t tape, uint64_t after)
{
    return SXC_QUERY_LIST(
        sql, SxcRepackCosts, readCost,
        "SELECT p.start, o.size * o.is_offline FROM copies p JOIN objects o ON o.id = p.object "
        "WHERE p.tape = $1 AND p.start > $2 ORDER BY p.start LIMIT $3",
        sxcNumber(tape), sxcNumber(after), sxcNumber(batchRows));
}

bool sxcIsCopyInPlace(SxcSql sql, const SxcTapeCopy *copy)
{
    return SXC_QUERY_NUMBER(sql, "SELECT object FROM copies" IS_THIS_COPY, THIS_COPY(copy));
}

bool sxcHasCopiesOn(SxcSql sql, uint64_t tape)
{
    return SXC_QUERY_NUMBER(sql, "SELECT object FROM copies WHERE tape = $1 LIMIT 1",
                            sxcNumber(tape));
}

uint64_t sxcMeasureCopies(SxcSql sql, uint64_t object, uint64_t generation)
{
    return SXC_QUERY_NUMBER(sql, MEASURE_GENERATION, sxcNumber(object), sxcNumber(generation));
}

uint64_t sxcMeasureCheckedCopies(SxcSql sql, uint64_t object, uint64_t generation, SxcPeriod period)
{
    return SXC_QUERY_NUMBER(
        sql, MEASURE_GENERATION " AND is_damaged = 0 AND checked >= $3 AND checked <= $4",
        sxcNumber(object), sxcNumber(generation), sxcNumber(period.from), sxcNumber(period.until));
}

uint64_t sxcCountDamagedCopies(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(DISTINCT object) FROM copies WHERE is_damaged = 1");
}

void sxcAddCopy(SxcSql sql, const SxcTapeCopy *copy, uint64_t now)
{
    SXC_CHANGE(sql, "INSERT INTO copies (" COLUMNS ", checked) VALUES ($1, $2, $3, $4, $5, $6, $7)",
               sxcNumber(copy->object), sxcNumber(copy->generation), sxcNumber(copy->firstUnit),
               sxcNumber(copy->length), sxcNumber(copy->tape), sxcNumber(copy->start),
               sxcNumber(now));
    sxcAddLiveBytes(sql, copy->tape, (int64_t)copy->length);
}

void sxcMarkCopyGood(SxcSql sql, const SxcTapeCopy *copy, uint64_t now)
{
    SXC_CHANGE(sql, "UPDATE copies SET checked = $4, is_damaged = 0" IS_THIS_COPY, THIS_COPY(copy),
               sxcNumber(now));
}

void sxcMarkCopiesDamaged(SxcSql sql, uint64_t object, uint64_t tape)
{
    SXC_CHANGE(sql, "UPDATE copies SET is_damaged = 1 WHERE object = $1 AND tape = $2",
               sxcNumber(object), sxcNumber(tape));
}

void sxcDropCopies(SxcSql sql, uint64_t object, uint64_t keptGeneration)
{
    SXC_SCOPED SxcTapeCopies dropped = SXC_QUERY_LIST(
        sql, SxcTapeCopies, readCopy,
        "DELETE FROM copies WHERE object = $1 AND generation <> $2 RETURNING " COLUMNS,
        sxcNumber(object), sxcNumber(keptGeneration));
    for (size_t i = 0; i < dropped.count; i++)
        sxcAddLiveBytes(sql, dropped.items[i].tape, -(int64_t)dropped.items[i].length);
}
