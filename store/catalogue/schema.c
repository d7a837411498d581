#include "store/catalogue/schema.h"

#include <inttypes.h>

#include "store/db/query.h"

#define NUMBER " BIGINT NOT NULL"
#define ZERO " BIGINT NOT NULL DEFAULT 0"

/* An id of 0 stands for none. A start is a byte of a disk. Space is a length, in whole grains. */
static const char *const first[] = {
    "CREATE TABLE store (version" NUMBER " PRIMARY KEY, identity BYTEA, folder TEXT, unit" ZERO
    ", incarnation" ZERO ", host TEXT, is_arriving" ZERO ")",
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE counters (name TEXT PRIMARY KEY, value" NUMBER ")",
    "CREATE TABLE admitted (uid" NUMBER " PRIMARY KEY)",

    "CREATE TABLE nodes (id" NUMBER " PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
    "CREATE TABLE tiers (id" NUMBER " PRIMARY KEY, name TEXT NOT NULL UNIQUE, delay" ZERO
    ", is_cache" ZERO ", fill" NUMBER " DEFAULT 75, overflow" NUMBER " DEFAULT 90, cut" ZERO ")",
    /* One with no extents is being labelled. Those from the fresh one on have no rows yet. */
    "CREATE TABLE disks (id" NUMBER " PRIMARY KEY, name TEXT NOT NULL UNIQUE, url TEXT NOT NULL, "
    "node" NUMBER ", tier" NUMBER ", size" NUMBER ", extents" ZERO ", pooled" ZERO ", fresh" ZERO
    ", used" ZERO ", data" ZERO ", gone_since" ZERO ", is_lost" ZERO ", is_leaving" ZERO
    ", is_read_only" ZERO ", problem BYTEA, ledger" ZERO ", ledger_extents" ZERO ")",
    "CREATE INDEX gone_disks ON disks (id) WHERE gone_since > 0",
    "CREATE TABLE containers (id" NUMBER " PRIMARY KEY, number" NUMBER ", node" NUMBER
    ", tier" NUMBER ", home" NUMBER ", size" ZERO ", data" ZERO ", transfer" ZERO ", used" ZERO
    ", heir" ZERO ", leaving_disk" ZERO ", leaving_start" ZERO ", stuck_at" ZERO
    ", rests_until" ZERO ", slack" ZERO ")",
    /* A container of -n is the nth extent of the disk's ledger. */
    "CREATE TABLE extents (disk" NUMBER ", start" NUMBER ", container" NUMBER
    ", PRIMARY KEY (disk, start))",
    "CREATE INDEX extents_by_container ON extents (container, disk, start)",

    /* Each byte of a container is in one gap, replica or transfer. None crosses an extent's end. */
    "CREATE TABLE gaps (disk" NUMBER ", start" NUMBER ", space" NUMBER ", container" NUMBER
    ", PRIMARY KEY (disk, start))",
    "CREATE INDEX gaps_by_space ON gaps (container, space, disk, start)",
    /* The object of one in a cache is negative, so that nothing takes it for a mirror. */
    "CREATE TABLE replicas (disk" NUMBER ", start" NUMBER ", length" NUMBER ", container" NUMBER
    ", object" NUMBER ", unit" NUMBER ", is_damaged" ZERO ", PRIMARY KEY (disk, start))",
    "CREATE INDEX replicas_by_unit ON replicas (object, unit)",
    "CREATE INDEX replicas_by_container ON replicas (container, disk, start)",
    "CREATE INDEX damaged_replicas ON replicas (container) WHERE is_damaged = 1",
    /* One with no reservation is the old place of a unit that has moved, and may still be read. */
    "CREATE TABLE transfers (claim" NUMBER ", disk" NUMBER ", start" NUMBER ", length" NUMBER
    ", container" NUMBER ", object" NUMBER ", unit" NUMBER ", from_disk" ZERO ", stamp" ZERO
    ", PRIMARY KEY (claim, disk, start))",
    "CREATE UNIQUE INDEX transfers_by_place ON transfers (disk, start)",
    "CREATE TABLE claims (id" NUMBER " PRIMARY KEY, session" NUMBER ", initiator TEXT NOT NULL, "
    "is_move" NUMBER ", mover TEXT, site TEXT, tape" ZERO ", disks TEXT)",
    "CREATE TABLE moves (id" NUMBER " PRIMARY KEY, disk" NUMBER ", start" NUMBER ", length" NUMBER
    ", object" NUMBER ", unit" NUMBER ", source" NUMBER ", target" NUMBER ", reason" NUMBER
    ", urgency" NUMBER ", onto" ZERO ", claim" ZERO ", not_before" ZERO ", UNIQUE (disk, start))",
    "CREATE INDEX moves_by_claim ON moves (claim, urgency, id)",
    /* Replicas that are to be repaired, evacuated or balanced, and have no move yet. */
    "CREATE TABLE backlog (urgency" NUMBER ", disk" NUMBER ", start" NUMBER ", length" NUMBER
    ", object" NUMBER ", unit" NUMBER ", onto" ZERO ", PRIMARY KEY (urgency, disk, start))",
    /* The map of vNodes: the space that the replicas of each have on each disk. */
    "CREATE TABLE shares (vnode" NUMBER ", disk" NUMBER ", space" NUMBER
    ", PRIMARY KEY (vnode, disk))",
    /* Objects that are in a cache, or want to be. */
    "CREATE TABLE warm (object" NUMBER " PRIMARY KEY, rank" NUMBER ", is_wanted" NUMBER ")",
    "CREATE INDEX warm_by_rank ON warm (is_wanted, rank, object)",

    "CREATE TABLE collections (id" NUMBER " PRIMARY KEY, name TEXT NOT NULL UNIQUE, created" NUMBER
    ", is_ruled" ZERO
    ", storage_group TEXT, backup_group TEXT, storage_class TEXT, management_class TEXT)",
    "CREATE TABLE objects (id" NUMBER " PRIMARY KEY, collection" NUMBER ", name TEXT NOT NULL, "
    "size" NUMBER ", created" NUMBER ", used" ZERO ", classed" ZERO ", transitioned" ZERO
    ", value" ZERO ", rank" ZERO ", tier" ZERO ", backup" ZERO ", is_offline" ZERO ", due" ZERO
    ", storage_class TEXT, management_class TEXT, UNIQUE (collection, name))",
    "CREATE INDEX objects_by_due ON objects (due, id)",
    "CREATE TABLE units (object" NUMBER ", unit" NUMBER
    ", checksum BYTEA NOT NULL, PRIMARY KEY (object, unit))",
    /* Removed objects whose space is yet to be freed. */
    "CREATE TABLE remains (object" NUMBER " PRIMARY KEY, stamp" ZERO ")",

    "CREATE TABLE policy (element" NUMBER ", line" NUMBER ", depth" NUMBER
    ", tag TEXT NOT NULL, attribute TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (element, "
    "attribute))",
    /* The queues of the cycle's services, of objects on their way to a tier, and of recalls. */
    "CREATE TABLE errands (object" NUMBER " PRIMARY KEY, stage" NUMBER ")",
    "CREATE INDEX errands_by_stage ON errands (stage, object)",
    "CREATE TABLE sendings (object" NUMBER " PRIMARY KEY, is_upward" NUMBER ")",
    "CREATE INDEX sendings_by_way ON sendings (is_upward, object)",
    "CREATE TABLE recalls (object" NUMBER " PRIMARY KEY)",

    /* A position counts records and filemarks. A tape whose end is 0 is being labelled. */
    "CREATE TABLE tapes (id" NUMBER
    " PRIMARY KEY, name TEXT NOT NULL UNIQUE, url TEXT NOT NULL, capacity" ZERO
    ", end_position" ZERO ", chains" ZERO ", written" ZERO ", live" ZERO ", is_full" ZERO
    ", is_shelved" ZERO ", wanted_since" ZERO ")",
    /* Units of an object, end to end on a tape. A start is a position times the record size, plus
       bytes. */
    "CREATE TABLE copies (object" NUMBER ", generation" NUMBER ", first_unit" NUMBER
    ", length" NUMBER ", tape" NUMBER ", start" NUMBER ", checked" NUMBER ", is_damaged" ZERO
    ", PRIMARY KEY (object, generation, first_unit))",
    "CREATE INDEX copies_by_tape ON copies (tape, start)",
    "CREATE INDEX damaged_copies ON copies (object) WHERE is_damaged = 1",

    "CREATE TABLE changes (stamp" NUMBER " PRIMARY KEY, kind" NUMBER ", first" ZERO ", last" ZERO
    ")",
    "CREATE TABLE ledger (generation" NUMBER " PRIMARY KEY, side" ZERO ", blocks" ZERO
    ", digest" ZERO ", stamp" ZERO ")",

    "INSERT INTO store (version) VALUES (0)",
    "INSERT INTO changes (stamp, kind) VALUES (1, 1)",
    "INSERT INTO ledger (generation) VALUES (0)",
    NULL,
};

static const char *const second[] = {
    "CREATE TABLE disk_sequences (disk" NUMBER " PRIMARY KEY, sequence" ZERO ", is_due" ZERO ")",
    "CREATE TABLE deferred_uses (id" NUMBER " PRIMARY KEY, object" NUMBER ", time" NUMBER ")",
    /* Version 1 gave no disk a number. disksequences.h says what 1 stands for. */
    "INSERT INTO disk_sequences (disk, sequence) SELECT id, 1 FROM disks",
    NULL,
};

const SxcMigration sxcMigrations[] = {first, second, NULL};

uint64_t sxcLatestVersion(const SxcMigration *steps)
{
    uint64_t latest = 0;
    while (steps[latest])
        latest++;
    return latest;
}

uint64_t sxcSchemaVersion(SxcSql sql, const SxcMigration *steps)
{
    uint64_t version =
        sxcHasTable(sql, "store") ? SXC_QUERY_NUMBER(sql, "SELECT version FROM store") : 0;
    uint64_t latest = sxcLatestVersion(steps);
    if (version <= latest)
        return version;
    sxcSetError(sql.error, sxcErrorInvalid,
                "the catalogue has version %" PRIu64 ", from a newer release of sxc; this one "
                "reads up to version %" PRIu64,
                version, latest);
    return 0;
}

void sxcMigrate(SxcSql sql, const SxcMigration *steps)
{
    for (uint64_t version = sxcSchemaVersion(sql, steps); steps[version]; version++) {
        for (SxcMigration statement = steps[version]; *statement; statement++)
            sxcDefine(sql, *statement);
        SXC_CHANGE(sql, "UPDATE store SET version = $1", sxcNumber(version + 1));
    }
}
