#include "store/catalogue/moves.h"

#include "store/catalogue/clauses.h"
#include "store/catalogue/counters.h"

static void readMove(SxcRow *row, void *item)
{
    SxcQueuedMove *move = item;
    move->id = sxcNextNumber(row);
    sxcReadReplicaRow(row, &move->replica);
    move->target = sxcNextNumber(row);
    move->request.reason = (SxcMoveReason)sxcNextNumber(row);
    move->request.urgency = sxcNextNumber(row);
    move->request.onto = sxcNextNumber(row);
    sxcNextBlob(row, move->checksum.bytes, sizeof move->checksum.bytes);
}

SxcQueuedMoves sxcFetchDueMoves(SxcSql sql, uint64_t now, bool onlyIfIdle)
{
    return SXC_QUERY_LIST(
        sql, SxcQueuedMoves, readMove,
        "SELECT m.id, m.disk, m.start, m.length, m.source, m.object, m.unit, m.target, m.reason, "
        "m.urgency, m.onto, u.checksum FROM moves m "
        "JOIN units u ON u.object = m.object AND u.unit = m.unit "
        "WHERE m.claim = 0 AND m.not_before <= $1 "
        "AND NOT EXISTS (SELECT 1 FROM moves WHERE claim > $2) "
        "ORDER BY m.urgency, m.id LIMIT $3 FOR UPDATE OF m SKIP LOCKED",
        sxcNumber(now), sxcNumber(onlyIfIdle ? sxcNoReservation : INT64_MAX),
        sxcNumber(sxcPageRows));
}

static void readTotal(SxcRow *row, void *item)
{
    SxcMoveTotal *total = item;
    total->source = sxcNextNumber(row);
    total->target = sxcNextNumber(row);
    total->isRunning = sxcNextFlag(row);
    total->space = sxcNextNumber(row);
}

SxcMoveTotals sxcFetchMoveTotals(SxcSql sql, uint64_t grain)
{
    return SXC_QUERY_LIST(sql, SxcMoveTotals, readTotal,
                          "SELECT source, target, claim, SUM((length + $1 - 1) / $1 * $1) "
                          "FROM moves GROUP BY source, target, claim",
                          sxcNumber(grain));
}

static void readObjectMove(SxcRow *row, void *item)
{
    SxcObjectMove *move = item;
    move->collection = sxcNextText(row);
    move->name = sxcNextText(row);
    move->sourceNumber = sxcNextNumber(row);
    move->targetNumber = sxcNextNumber(row);
    move->reason = (SxcMoveReason)sxcNextNumber(row);
    sxcReadAmountRow(row, &move->amount);
    move->isRunning = sxcNextFlag(row);
}

SxcObjectMoves sxcFetchObjectMoves(SxcSql sql)
{
    return SXC_QUERY_LIST(
        sql, SxcObjectMoves, readObjectMove,
        "SELECT c.name, o.name, s.number, t.number, m.reason, COUNT(*), SUM(m.length), "
        "MAX(m.claim) FROM moves m "
        "JOIN containers s ON s.id = m.source JOIN containers t ON t.id = m.target "
        "LEFT JOIN objects o ON o.id = m.object LEFT JOIN collections c ON c.id = o.collection "
        "GROUP BY m.object, c.name, o.name, s.number, t.number, m.reason ORDER BY MIN(m.id)");
}

SxcNumberList sxcFetchObjectsMovingFrom(SxcSql sql, uint64_t container, SxcMoveReason reason)
{
    return SXC_QUERY_NUMBERS(sql,
                             "SELECT DISTINCT object FROM moves WHERE source = $1 AND reason = $2",
                             sxcNumber(container), sxcNumber(reason));
}

bool sxcHasMovesOf(SxcSql sql, uint64_t reservation)
{
    return SXC_QUERY_NUMBER(sql, "SELECT id FROM moves WHERE claim = $1 LIMIT 1",
                            sxcNumber(reservation));
}

bool sxcIsMoveReserved(SxcSql sql, uint64_t id, uint64_t reservation)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves WHERE id = $1 AND claim = $2",
                            sxcNumber(id), sxcNumber(reservation));
}

uint64_t sxcCountAllMoves(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves");
}

uint64_t sxcCountMovesFor(SxcSql sql, SxcMoveReason reason)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves WHERE reason = $1", sxcNumber(reason));
}

uint64_t sxcCountObjectsMovingFor(SxcSql sql, SxcMoveReason reason)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(DISTINCT object) FROM moves WHERE reason = $1",
                            sxcNumber(reason));
}

uint64_t sxcCountBacklogMoves(SxcSql sql, uint64_t urgency)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves WHERE urgency <= $1 AND urgency <> $2",
                            sxcNumber(urgency), sxcNumber(sxcUsualUrgency));
}

SxcAmount sxcMeasureMovesFrom(SxcSql sql, uint64_t container)
{
    SxcAmount amount;
    SXC_QUERY_ONE(sql, sxcReadAmountRow, &amount,
                  "SELECT COUNT(*), SUM(length) FROM moves WHERE source = $1",
                  sxcNumber(container));
    return amount;
}

static void readBacklogBytes(SxcRow *row, void *item)
{
    SxcBacklogMoveBytes *bytes = item;
    bytes->repairs = sxcNextNumber(row);
    bytes->rebalancing = sxcNextNumber(row);
}

SxcBacklogMoveBytes sxcMeasureBacklogMoves(SxcSql sql)
{
    SxcBacklogMoveBytes bytes;
    SXC_QUERY_ONE(sql, readBacklogBytes, &bytes,
                  "SELECT SUM(CASE WHEN urgency < $1 THEN length END), "
                  "SUM(CASE WHEN urgency > $1 THEN length END) FROM moves",
                  sxcNumber(sxcUsualUrgency));
    return bytes;
}

void sxcInsertMove(SxcSql sql, const SxcReplica *replica, uint64_t target, SxcMoveRequest request)
{
    uint64_t id = sxcTakeIds(sql, sxcLastMoveId, 1);
    SXC_CHANGE(sql,
               "INSERT INTO moves (id, disk, start, length, source, object, unit, target, reason, "
               "urgency, onto) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
               sxcNumber(id), SXC_REPLICA_VALUES(replica), sxcNumber(target),
               sxcNumber(request.reason), sxcNumber(request.urgency), sxcNumber(request.onto));
}

void sxcReserveMove(SxcSql sql, uint64_t id, uint64_t reservation, uint64_t target)
{
    SXC_CHANGE(sql, "UPDATE moves SET claim = $2, target = $3 WHERE id = $1", sxcNumber(id),
               sxcNumber(reservation), sxcNumber(target));
}

void sxcReleaseMoves(SxcSql sql, uint64_t reservation)
{
    SXC_CHANGE(sql, "UPDATE moves SET claim = 0 WHERE claim = $1", sxcNumber(reservation));
}

void sxcPostponeMoves(SxcSql sql, uint64_t reservation, uint64_t until)
{
    SXC_CHANGE(sql, "UPDATE moves SET not_before = $2 WHERE claim = $1", sxcNumber(reservation),
               sxcNumber(until));
}

void sxcHastenMoves(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE moves SET not_before = 0 WHERE not_before > 0");
}

void sxcDeleteMove(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "DELETE FROM moves WHERE id = $1", sxcNumber(id));
}

void sxcDeleteMoveAt(SxcSql sql, SxcAddress at)
{
    SXC_CHANGE(sql, "DELETE FROM moves WHERE disk = $1 AND start = $2", SXC_AT(at));
}

void sxcDeleteMovesFrom(SxcSql sql, uint64_t container)
{
    SXC_CHANGE(sql, "DELETE FROM moves WHERE source = $1", sxcNumber(container));
}

void sxcDeleteMovesInto(SxcSql sql, uint64_t container)
{
    SXC_CHANGE(sql, "DELETE FROM moves WHERE target = $1", sxcNumber(container));
}

void sxcDeleteMovesFor(SxcSql sql, SxcMoveReason reason)
{
    SXC_CHANGE(sql, "DELETE FROM moves WHERE reason = $1", sxcNumber(reason));
}

void sxcDeleteWaitingRescues(SxcSql sql)
{
    SXC_CHANGE(sql,
               "DELETE FROM moves WHERE claim = 0 AND (reason IN ($1, $2) "
               "OR disk IN (SELECT id FROM disks WHERE is_lost + is_leaving > 0))",
               sxcNumber(sxcMoveToRepair), sxcNumber(sxcMoveToEvacuate));
}
