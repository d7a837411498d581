#include "store/catalogue/gaps.h"

#include "store/catalogue/clauses.h"

#define FIND_GAP(sql, gap, ...)                                                                    \
    SXC_QUERY_ONE(sql, readGap, gap, "SELECT disk, start, space FROM gaps " __VA_ARGS__)
#define IS_THIS_GAP " WHERE disk = $1 AND start = $2"

static void readGap(SxcRow *row, void *item)
{
    SxcGap *gap = item;
    gap->at.disk = sxcNextNumber(row);
    gap->at.start = sxcNextNumber(row);
    gap->space = sxcNextNumber(row);
}

uint64_t sxcMeasureGapAt(SxcSql sql, SxcAddress at)
{
    return SXC_QUERY_NUMBER(sql, "SELECT space FROM gaps" IS_THIS_GAP, SXC_AT(at));
}

SxcGap sxcFindGapBefore(SxcSql sql, SxcAddress at, uint64_t extentStart)
{
    SxcGap gap;
    FIND_GAP(sql, &gap,
             "WHERE disk = $1 AND start < $2 AND start >= $3 ORDER BY start DESC LIMIT 1",
             SXC_AT(at), sxcNumber(extentStart));
    return gap;
}

/* The "+ 0" makes it go by the index of spaces. */
SxcGap sxcFindSmallestGap(SxcSql sql, uint64_t container, uint64_t space, uint64_t disk)
{
    SxcGap gap;
    FIND_GAP(sql, &gap,
             "WHERE container = $1 AND space >= $2 AND (disk + 0 = $3 OR $3 = 0) "
             "ORDER BY space, disk, start LIMIT 1",
             sxcNumber(container), sxcNumber(space), sxcNumber(disk));
    return gap;
}

SxcGap sxcFindLastGapOfSize(SxcSql sql, uint64_t container, uint64_t space)
{
    SxcGap gap;
    FIND_GAP(sql, &gap,
             "WHERE container = $1 AND space = $2 ORDER BY disk DESC, start DESC LIMIT 1",
             sxcNumber(container), sxcNumber(space));
    return gap;
}

SxcAddress sxcFindEmptiestExtent(SxcSql sql, uint64_t container, uint64_t firstExtent,
                                 uint64_t extentSize)
{
    SxcGap sum;
    SXC_QUERY_ONE(sql, readGap, &sum,
                  "SELECT disk, $2 + (start - $2) / $3 * $3 AS extent, SUM(space) FROM gaps "
                  "WHERE container = $1 GROUP BY disk, extent "
                  "ORDER BY SUM(space) DESC, disk, extent LIMIT 1",
                  sxcNumber(container), sxcNumber(firstExtent), sxcNumber(extentSize));
    return sum.at;
}

void sxcInsertGap(SxcSql sql, SxcGap gap, uint64_t container)
{
    SXC_CHANGE(sql, "INSERT INTO gaps (disk, start, space, container) VALUES ($1, $2, $3, $4)",
               SXC_AT(gap.at), sxcNumber(gap.space), sxcNumber(container));
}

void sxcExtendGap(SxcSql sql, SxcAddress at, uint64_t space)
{
    SXC_CHANGE(sql, "UPDATE gaps SET space = space + $3" IS_THIS_GAP, SXC_AT(at), sxcNumber(space));
}

void sxcShortenGap(SxcSql sql, SxcAddress at, uint64_t space)
{
    SXC_CHANGE(sql, "UPDATE gaps SET start = start + $3, space = space - $3" IS_THIS_GAP,
               SXC_AT(at), sxcNumber(space));
}

void sxcAssignGapsIn(SxcSql sql, SxcAddress extent, uint64_t extentSize, uint64_t container)
{
    SXC_CHANGE(sql, "UPDATE gaps SET container = $4 WHERE" SXC_IS_IN_RANGE,
               SXC_RANGE(extent, extentSize), sxcNumber(container));
}

bool sxcDeleteGap(SxcSql sql, SxcAddress at)
{
    return SXC_CHANGE(sql, "DELETE FROM gaps" IS_THIS_GAP, SXC_AT(at));
}

void sxcDeleteGapsIn(SxcSql sql, SxcAddress extent, uint64_t extentSize)
{
    SXC_CHANGE(sql, "DELETE FROM gaps WHERE" SXC_IS_IN_RANGE, SXC_RANGE(extent, extentSize));
}
