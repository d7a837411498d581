#include "store/catalogue/extents.h"

#include "store/catalogue/clauses.h"

#define INSERT_EXTENT "INSERT INTO extents (disk, start, container) VALUES ($1, $2, $3)"

/* The nth extent of a ledger is stored with a container of -n. */
static uint64_t ownerOfLedgerExtent(uint64_t number)
{
    return -number;
}

static void readAddress(SxcRow *row, void *item)
{
    SxcAddress *address = item;
    address->disk = sxcNextNumber(row);
    address->start = sxcNextNumber(row);
}

SxcAddresses sxcFetchExtentsOf(SxcSql sql, uint64_t container)
{
    return SXC_QUERY_LIST(sql, SxcAddresses, readAddress,
                          "SELECT disk, start FROM extents WHERE container = $1",
                          sxcNumber(container));
}

/* The "+ 0" makes it go by the index of containers, and not through all of the disk's extents. */
SxcNumberList sxcFetchLedgerExtents(SxcSql sql, uint64_t disk)
{
    return SXC_QUERY_NUMBERS(
        sql,
        "SELECT start FROM extents WHERE container < 0 AND disk + 0 = $1 ORDER BY container DESC",
        sxcNumber(disk));
}

uint64_t sxcFindPooledExtent(SxcSql sql, uint64_t disk)
{
    return SXC_QUERY_NUMBER(
        sql, "SELECT start FROM extents WHERE container = 0 AND disk = $1 ORDER BY start LIMIT 1",
        sxcNumber(disk));
}

bool sxcHasExtentOn(SxcSql sql, uint64_t container, uint64_t disk)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 FROM extents WHERE container = $1 AND disk = $2 LIMIT 1",
                            sxcNumber(container), sxcNumber(disk));
}

uint64_t sxcCountExtentsOn(SxcSql sql, uint64_t container, uint64_t disk)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM extents WHERE container = $1 AND disk = $2",
                            sxcNumber(container), sxcNumber(disk));
}

uint64_t sxcFindLastStartOn(SxcSql sql, uint64_t disk)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT MAX(start) FROM (SELECT MAX(start) AS start FROM replicas WHERE disk = $1 "
        "UNION ALL SELECT MAX(start) FROM extents WHERE disk = $1) AS ends",
        sxcNumber(disk));
}

static void readPart(SxcRow *row, void *item)
{
    SxcExtentPart *part = item;
    part->start = sxcNextNumber(row);
    part->length = sxcNextNumber(row);
    part->container = sxcNextNumber(row);
    part->kind = (unsigned)sxcNextNumber(row);
}

SxcExtentParts sxcFetchExtentParts(SxcSql sql, SxcAddress extent, uint64_t extentSize)
{
    return SXC_QUERY_LIST(
        sql, SxcExtentParts, readPart,
        "SELECT start, space, container, $4 FROM gaps WHERE" SXC_IS_IN_RANGE
        " UNION ALL SELECT start, length, container, $5 FROM replicas WHERE" SXC_IS_IN_RANGE
        " UNION ALL SELECT start, length, container, $6 FROM transfers WHERE" SXC_IS_IN_RANGE
        " ORDER BY 1",
        SXC_RANGE(extent, extentSize), sxcNumber(sxcPartIsGap), sxcNumber(sxcPartIsReplica),
        sxcNumber(sxcPartIsTransfer));
}

void sxcGiveExtent(SxcSql sql, SxcAddress extent, uint64_t container)
{
    SXC_CHANGE(sql, INSERT_EXTENT " ON CONFLICT (disk, start) DO UPDATE SET container = $3",
               SXC_AT(extent), sxcNumber(container));
}

void sxcGiveExtentToLedger(SxcSql sql, SxcAddress extent, uint64_t number)
{
    sxcGiveExtent(sql, extent, ownerOfLedgerExtent(number));
}

void sxcReturnLedgerExtents(SxcSql sql, uint64_t disk, uint64_t kept)
{
    SXC_CHANGE(sql, "UPDATE extents SET container = 0 WHERE container < $2 AND disk = $1",
               sxcNumber(disk), sxcNumber(ownerOfLedgerExtent(kept)));
}

void sxcInsertExtent(SxcSql sql, SxcAddress extent, uint64_t container)
{
    SXC_CHANGE(sql, INSERT_EXTENT, SXC_AT(extent), sxcNumber(container));
}

void sxcInsertLedgerExtent(SxcSql sql, SxcAddress extent, uint64_t number)
{
    sxcInsertExtent(sql, extent, ownerOfLedgerExtent(number));
}

void sxcInsertPooledExtent(SxcSql sql, SxcAddress extent)
{
    SXC_CHANGE(sql, INSERT_EXTENT " ON CONFLICT DO NOTHING", SXC_AT(extent),
               sxcNumber(sxcNoContainer));
}

void sxcDeleteExtentsOn(SxcSql sql, uint64_t disk)
{
    SXC_CHANGE(sql, "DELETE FROM extents WHERE disk = $1", sxcNumber(disk));
}
