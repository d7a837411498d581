#include "store/catalogue/transfers.h"

#include "store/catalogue/clauses.h"

#define FETCH_TRANSFERS(sql, ...)                                                                  \
    SXC_QUERY_LIST(sql, SxcReplicas, sxcReadReplicaRow,                                            \
                   "SELECT " SXC_REPLICA_COLUMNS " FROM transfers r " __VA_ARGS__)
#define IS_THIS_TRANSFER " WHERE claim = $1 AND disk = $2 AND start = $3"

SxcReplicas sxcFetchTransfers(SxcSql sql, uint64_t reservation)
{
    return FETCH_TRANSFERS(sql, "WHERE claim = $1 LIMIT $2", sxcNumber(reservation),
                           sxcNumber(sxcPageRows));
}

SxcReplicas sxcFetchRetiredTransfers(SxcSql sql, SxcAddress after)
{
    return FETCH_TRANSFERS(sql,
                           "WHERE claim = 0 AND stamp <= " SXC_SAVED_SEQUENCE
                           " AND (disk, start) > ($1, $2) ORDER BY disk, start LIMIT $3",
                           SXC_AT(after), sxcNumber(sxcPageRows));
}

static void readRoute(SxcRow *row, void *item)
{
    SxcTransferRoute *route = item;
    route->first.disk = sxcNextNumber(row);
    route->first.start = sxcNextNumber(row);
    route->fromDisk = sxcNextNumber(row);
    route->url = sxcNextText(row);
    route->problem = sxcNextText(row);
}

SxcTransferRoutes sxcFetchTransferRoutes(SxcSql sql, uint64_t reservation)
{
    return SXC_QUERY_LIST(sql, SxcTransferRoutes, readRoute,
                          "SELECT t.disk, MIN(t.start), t.from_disk, d.url, d.problem "
                          "FROM transfers t JOIN disks d ON d.id = t.disk WHERE t.claim = $1 "
                          "GROUP BY t.disk, t.from_disk, d.url, d.problem",
                          sxcNumber(reservation));
}

uint64_t sxcMeasureTransfers(SxcSql sql, uint64_t reservation)
{
    return SXC_QUERY_NUMBER(sql, "SELECT SUM(length) FROM transfers WHERE claim = $1",
                            sxcNumber(reservation));
}

uint64_t sxcMeasureOrphanedTransfers(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT SUM(length) FROM transfers "
                                 "WHERE claim > 0 AND claim NOT IN (SELECT id FROM claims)");
}

bool sxcAreTransfersInTheWay(SxcSql sql)
{
    return SXC_QUERY_NUMBER(
        sql, "SELECT 1 WHERE EXISTS "
             "(SELECT 1 FROM containers WHERE transfer > 0 AND (heir > 0 OR leaving_disk > 0)) "
             "OR EXISTS (SELECT 1 FROM transfers "
             "WHERE claim = 0 AND disk IN (SELECT id FROM disks WHERE is_leaving = 1))");
}

void sxcInsertTransfer(SxcSql sql, uint64_t reservation, const SxcReplica *replica,
                       uint64_t fromDisk)
{
    SXC_CHANGE(sql,
               "INSERT INTO transfers (disk, start, length, container, object, unit, claim, "
               "from_disk, stamp) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, " SXC_LATEST_SEQUENCE ")",
               SXC_REPLICA_VALUES(replica), sxcNumber(reservation), sxcNumber(fromDisk));
}

bool sxcLendTransfer(SxcSql sql, uint64_t owner, SxcAddress at, uint64_t borrower,
                     uint64_t fromDisk)
{
    return SXC_CHANGE(sql, "UPDATE transfers SET claim = $4, from_disk = $5" IS_THIS_TRANSFER,
                      sxcNumber(owner), SXC_AT(at), sxcNumber(borrower), sxcNumber(fromDisk));
}

uint64_t sxcReturnTransfers(SxcSql sql, uint64_t borrower, uint64_t owner)
{
    return SXC_CHANGE(sql, "UPDATE transfers SET claim = $2, from_disk = 0 WHERE claim = $1",
                      sxcNumber(borrower), sxcNumber(owner));
}

bool sxcDeleteTransfer(SxcSql sql, uint64_t reservation, SxcAddress at)
{
    return SXC_CHANGE(sql, "DELETE FROM transfers" IS_THIS_TRANSFER, sxcNumber(reservation),
                      SXC_AT(at));
}
