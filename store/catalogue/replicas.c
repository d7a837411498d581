#include "store/catalogue/replicas.h"

#include "store/catalogue/clauses.h"
#include "store/catalogue/moves.h"

/* In these statements, a column with "+ 0" is one whose index would be the slower way. */
#define FETCH_REPLICAS(sql, ...)                                                                   \
    SXC_QUERY_LIST(sql, SxcReplicas, sxcReadReplicaRow,                                            \
                   "SELECT " SXC_REPLICA_COLUMNS " FROM " __VA_ARGS__)

#define FETCH_STATES(sql, ...)                                                                     \
    SXC_QUERY_LIST(sql, SxcReplicaStates, readState,                                               \
                   "SELECT " SXC_REPLICA_COLUMNS ", u.checksum, r.is_damaged, "                    \
                   "CASE WHEN r.disk" SXC_IS_NOT_GONE                                              \
                   " THEN 0 ELSE 1 END FROM replicas r " __VA_ARGS__)

/* For a query by disk, which finds the replicas in caches too. */
#define WITH_ANY_UNIT "JOIN units u ON u.object = ABS(r.object) AND u.unit = r.unit "

#define IS_THIS_REPLICA " WHERE disk = $1 AND start = $2 AND object = $3 AND unit = $4"
#define THIS_REPLICA(replica)                                                                      \
    SXC_AT((replica)->at), sxcStoredObjectOf(replica), sxcNumber((replica)->unit)

static SxcReplicas fetchByObject(SxcSql sql, SxcValue storedObject, uint64_t most)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE object = $1 LIMIT $2", storedObject,
                          sxcNumber(most));
}

SxcReplicas sxcFetchReplicasAfter(SxcSql sql, SxcAddress after)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE disk = $1 AND start > $2 ORDER BY start LIMIT $3",
                          SXC_AT(after), sxcNumber(sxcPageRows));
}

SxcReplicas sxcFetchReplicasIn(SxcSql sql, SxcAddress extent, uint64_t extentSize)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE" SXC_IS_IN_RANGE " ORDER BY length DESC, start",
                          SXC_RANGE(extent, extentSize));
}

SxcReplicas sxcFetchObjectReplicas(SxcSql sql, uint64_t object, uint64_t most)
{
    return fetchByObject(sql, sxcNumber(object), most);
}

SxcReplicas sxcFetchUnitReplicas(SxcSql sql, uint64_t object, uint64_t unit)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE object = $1 AND unit = $2", sxcNumber(object),
                          sxcNumber(unit));
}

SxcReplicas sxcFetchSourceReplicas(SxcSql sql, uint64_t object, uint64_t unit)
{
    return FETCH_REPLICAS(sql,
                          "replicas r WHERE object = $1 AND unit = $2 AND is_damaged = 0 "
                          "AND disk" SXC_IS_NOT_GONE,
                          sxcNumber(object), sxcNumber(unit));
}

SxcReplicas sxcFetchMovableReplicas(SxcSql sql, uint64_t container, uint64_t most)
{
    return FETCH_REPLICAS(
        sql, "replicas r WHERE container = $1 AND" SXC_IS_MOVABLE " ORDER BY disk, start LIMIT $2",
        sxcNumber(container), sxcNumber(most));
}

SxcReplicas sxcFetchReliefCandidates(SxcSql sql, uint64_t container, SxcReliefLimits limits,
                                     uint64_t most)
{
    return FETCH_REPLICAS(sql,
                          "replicas r JOIN objects o ON o.id = r.object WHERE r.container = $1 "
                          "AND o.size >= $2 AND o.size <= $3 AND o.created <= $4 AND" SXC_IS_MOVABLE
                          " ORDER BY r.disk DESC, r.start DESC LIMIT $5",
                          sxcNumber(container), sxcNumber(limits.leastSize),
                          sxcNumber(limits.mostSize), sxcNumber(limits.latestCreation),
                          sxcNumber(most));
}

SxcReplicas sxcFetchReplicasOffTier(SxcSql sql, uint64_t object, uint64_t tier, uint64_t most)
{
    return FETCH_REPLICAS(sql,
                          "replicas r JOIN disks d ON d.id = r.disk WHERE r.object = $1 "
                          "AND d.tier <> $2 AND" SXC_IS_MOVABLE " ORDER BY r.unit LIMIT $3",
                          sxcNumber(object), sxcNumber(tier), sxcNumber(most));
}

SxcReplicas sxcFetchUncachedReplicas(SxcSql sql, uint64_t object)
{
    return FETCH_REPLICAS(sql,
                          "replicas r WHERE object = $1 AND NOT EXISTS (SELECT 1 FROM replicas c "
                          "WHERE c.object = $2 AND c.unit = r.unit) AND" SXC_IS_MOVABLE
                          " ORDER BY unit LIMIT $3",
                          sxcNumber(object), sxcCachedObject(object), sxcNumber(sxcPageRows));
}

SxcReplicas sxcFetchCachedReplicas(SxcSql sql, uint64_t object)
{
    return fetchByObject(sql, sxcCachedObject(object), SXC_ALL_ROWS);
}

SxcReplicas sxcFetchAllCachedReplicas(SxcSql sql)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE object < 0");
}

SxcReplicas sxcFetchDamagedCachedReplicas(SxcSql sql)
{
    return FETCH_REPLICAS(sql, "replicas r WHERE is_damaged = 1 AND object + 0 < 0");
}

SxcReplicas sxcFetchEvictionCandidates(SxcSql sql, uint64_t disk, uint64_t rank, uint64_t most)
{
    return FETCH_REPLICAS(sql,
                          "warm w CROSS JOIN replicas r WHERE w.is_wanted = 0 AND w.rank < $2 "
                          "AND r.object = -w.object AND r.disk + 0 = $1 "
                          "ORDER BY w.rank, w.object LIMIT $3",
                          sxcNumber(disk), sxcNumber(rank), sxcNumber(most));
}

static void readState(SxcRow *row, void *item)
{
    SxcReplicaState *state = item;
    sxcReadReplicaRow(row, &state->replica);
    sxcNextBlob(row, state->checksum.bytes, sizeof state->checksum.bytes);
    state->isDamaged = sxcNextFlag(row);
    state->isOnGoneDisk = sxcNextFlag(row);
}

SxcReplicaStates sxcFetchReadableReplicas(SxcSql sql, uint64_t object, uint64_t unit,
                                          uint64_t length)
{
    return FETCH_STATES(sql,
                        "JOIN units u ON u.object = $1 AND u.unit = $2 "
                        "WHERE r.object IN ($1, $4) AND r.unit = $2 AND r.length = $3 "
                        "ORDER BY r.is_damaged, r.object, r.disk",
                        sxcNumber(object), sxcNumber(unit), sxcNumber(length),
                        sxcCachedObject(object));
}

SxcReplicaStates sxcFetchGoodReplicas(SxcSql sql, uint64_t object, uint64_t unit)
{
    return FETCH_STATES(sql,
                        "JOIN units u ON u.object = r.object AND u.unit = r.unit "
                        "WHERE r.object = $1 AND r.unit = $2 AND r.is_damaged = 0 ORDER BY r.disk",
                        sxcNumber(object), sxcNumber(unit));
}

SxcReplicaStates sxcFetchReplicaStatesAfter(SxcSql sql, SxcAddress after)
{
    return FETCH_STATES(
        sql, WITH_ANY_UNIT "WHERE r.disk = $1 AND r.start > $2 ORDER BY r.start LIMIT $3",
        SXC_AT(after), sxcNumber(sxcPageRows));
}

SxcReplicaStates sxcFetchLastReplicasOn(SxcSql sql, uint64_t disk, uint64_t most)
{
    return FETCH_STATES(
        sql, WITH_ANY_UNIT "WHERE r.disk = $1 AND r.is_damaged = 0 ORDER BY r.start DESC LIMIT $2",
        sxcNumber(disk), sxcNumber(most));
}

SxcReplicaStates sxcFetchNewestReplicasOn(SxcSql sql, uint64_t disk, uint64_t most)
{
    return FETCH_STATES(sql,
                        WITH_ANY_UNIT "WHERE r.disk = $1 AND r.is_damaged = 0 "
                                      "ORDER BY u.object DESC, u.unit DESC LIMIT $2",
                        sxcNumber(disk), sxcNumber(most));
}

static void readPlace(SxcRow *row, void *item)
{
    SxcObjectPlace *place = item;
    place->node = sxcNextText(row);
    place->tier = sxcNextText(row);
    place->disk = sxcNextText(row);
    place->container = sxcNextText(row);
    place->damagedReplicas = sxcNextNumber(row);
}

SxcObjectPlaces sxcFetchObjectPlaces(SxcSql sql, uint64_t object)
{
    return SXC_QUERY_LIST(
        sql, SxcObjectPlaces, readPlace,
        "SELECT n.name, t.name, d.name, 'c' || c.number, SUM(r.is_damaged) FROM replicas r "
        "JOIN disks d ON d.id = r.disk JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier "
        "JOIN containers c ON c.id = r.container WHERE r.object = $1 "
        "GROUP BY n.name, t.name, d.name, c.number ORDER BY 1, 2, 3, 4",
        sxcNumber(object));
}

bool sxcIsReplicaInPlace(SxcSql sql, const SxcReplica *replica)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM replicas" IS_THIS_REPLICA,
                            THIS_REPLICA(replica));
}

bool sxcHasReplicaIn(SxcSql sql, SxcAddress extent, uint64_t extentSize)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 FROM replicas WHERE" SXC_IS_IN_RANGE " LIMIT 1",
                            SXC_RANGE(extent, extentSize));
}

bool sxcHasUnmovableReplicaIn(SxcSql sql, SxcAddress extent, uint64_t extentSize)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT 1 FROM replicas r WHERE" SXC_IS_IN_RANGE
                            " AND NOT (" SXC_IS_MOVABLE ") LIMIT 1",
                            SXC_RANGE(extent, extentSize));
}

bool sxcHasReplicaWithoutContainer(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 FROM replicas WHERE container = 0 LIMIT 1");
}

bool sxcHasMirrorOn(SxcSql sql, const SxcReplica *replica, uint64_t node)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT COUNT(*) FROM replicas r JOIN disks d ON d.id = r.disk "
                            "WHERE object = $1 AND unit = $2 AND node = $3 AND disk <> $4",
                            sxcStoredObjectOf(replica), sxcNumber(replica->unit), sxcNumber(node),
                            sxcNumber(replica->at.disk));
}

bool sxcMayGetMirrorOn(SxcSql sql, const SxcReplica *replica, uint64_t node)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT COUNT(*) FROM replicas r JOIN disks d ON d.id = r.disk "
        "LEFT JOIN moves m ON m.disk = r.disk AND m.start = r.start AND m.reason <> $5 "
        "LEFT JOIN containers c ON c.id = m.target WHERE r.object = $1 AND r.unit = $2 "
        "AND r.disk <> $3 AND (d.node = $4 OR c.node = $4)",
        sxcStoredObjectOf(replica), sxcNumber(replica->unit), sxcNumber(replica->at.disk),
        sxcNumber(node), sxcNumber(sxcMoveToCache));
}

bool sxcContainerHasMirrorOn(SxcSql sql, uint64_t container, uint64_t node)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT 1 FROM replicas r "
                            "JOIN replicas m ON m.object = r.object AND m.unit = r.unit "
                            "JOIN disks d ON d.id = m.disk "
                            "WHERE r.container = $1 AND d.node = $2 LIMIT 1",
                            sxcNumber(container), sxcNumber(node));
}

bool sxcHasDamagedReplicas(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 FROM replicas WHERE is_damaged = 1 LIMIT 1");
}

uint64_t sxcCountDamagedReplicas(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM replicas WHERE is_damaged = 1");
}

uint64_t sxcCountDamagedReplicasOf(SxcSql sql, uint64_t container)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT COUNT(*) FROM replicas WHERE container = $1 AND is_damaged = 1",
                            sxcNumber(container));
}

uint64_t sxcMeasureReplicasOf(SxcSql sql, uint64_t container)
{
    return SXC_QUERY_NUMBER(sql, "SELECT SUM(length) FROM replicas WHERE container = $1",
                            sxcNumber(container));
}

uint64_t sxcMeasureCachedReplicas(SxcSql sql, uint64_t object)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT SUM(length) FROM replicas WHERE object = $1 AND is_damaged = 0",
                            sxcCachedObject(object));
}

uint64_t sxcMeasureOrphanedReplicas(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT SUM(length) FROM replicas r "
                            "WHERE NOT EXISTS (SELECT 1 FROM objects WHERE id = ABS(r.object)) "
                            "AND NOT EXISTS (SELECT 1 FROM remains WHERE object = ABS(r.object))");
}

void sxcInsertReplica(SxcSql sql, const SxcReplica *replica)
{
    SXC_CHANGE(sql,
               "INSERT INTO replicas (disk, start, length, container, object, unit) "
               "VALUES ($1, $2, $3, $4, $5, $6)",
               SXC_REPLICA_VALUES(replica));
}

bool sxcSetReplicaDamaged(SxcSql sql, const SxcReplica *replica, bool isDamaged)
{
    return SXC_CHANGE(sql,
                      "UPDATE replicas SET is_damaged = $5" IS_THIS_REPLICA " AND is_damaged <> $5",
                      THIS_REPLICA(replica), sxcNumber(isDamaged));
}

void sxcMarkReplicasDamagedOn(SxcSql sql, uint64_t disk)
{
    SXC_CHANGE(sql, "UPDATE replicas SET is_damaged = 1 WHERE disk = $1", sxcNumber(disk));
}

void sxcAssignReplicasIn(SxcSql sql, SxcAddress extent, uint64_t extentSize, uint64_t container)
{
    SXC_CHANGE(sql, "UPDATE replicas SET container = $4 WHERE" SXC_IS_IN_RANGE,
               SXC_RANGE(extent, extentSize), sxcNumber(container));
}

bool sxcDeleteReplica(SxcSql sql, const SxcReplica *replica)
{
    return SXC_CHANGE(sql, "DELETE FROM replicas" IS_THIS_REPLICA, THIS_REPLICA(replica));
}
