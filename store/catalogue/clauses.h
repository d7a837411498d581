/* Parts of statements and of rows that several tables share. Only this folder includes it. */
#ifndef SXC_STORE_CATALOGUE_CLAUSES_H
#define SXC_STORE_CATALOGUE_CLAUSES_H

#include "store/catalogue/collections.h"
#include "store/catalogue/replicas.h"
#include "store/db/query.h"

/* After the id of a disk. */
#define SXC_IS_NOT_GONE " NOT IN (SELECT id FROM disks WHERE gone_since > 0)"
#define SXC_IS_NOT_LOST " NOT IN (SELECT id FROM disks WHERE gone_since > 0 AND is_lost = 1)"

/* Of a replica as r: it is not queued yet, and has a good copy to be made from. */
#define SXC_IS_MOVABLE                                                                             \
    " NOT EXISTS (SELECT 1 FROM moves m WHERE m.disk = r.disk AND m.start = r.start) AND EXISTS "  \
    "(SELECT 1 FROM replicas g WHERE g.object = r.object AND g.unit = r.unit "                     \
    "AND g.is_damaged = 0 AND g.disk" SXC_IS_NOT_GONE ")"

/* Of a unit as u: every replica that it has is damaged or lost. */
#define SXC_LACKS_REPLICA                                                                          \
    " NOT EXISTS (SELECT 1 FROM replicas r WHERE r.object = u.object AND r.unit = u.unit AND "     \
    "r.is_damaged = 0 AND r.disk" SXC_IS_NOT_LOST ")"

/*
 * The copies, as p, that the queue of recalls, as q, still needs: they have a unit that the disks
 * lack. $1 is the size of a unit.
 */
#define SXC_FROM_NEEDED_COPIES " FROM recalls q CROSS JOIN copies p WHERE" SXC_IS_NEEDED_COPY
#define SXC_IS_NEEDED_COPY                                                                         \
    " p.object = q.object AND p.generation = (SELECT "                                             \
    "MIN(generation) FROM copies WHERE object = q.object) AND EXISTS (SELECT 1 FROM units u "      \
    "WHERE u.object = p.object AND u.unit >= p.first_unit AND (u.unit - p.first_unit) * $1 < "     \
    "p.length AND" SXC_LACKS_REPLICA ")"

/* The sequence number of the last change, and of the last that the ledger has. */
#define SXC_LATEST_SEQUENCE "(SELECT MAX(stamp) FROM changes)"
#define SXC_SAVED_SEQUENCE "(SELECT stamp FROM ledger)"

/* The two values of an address. */
#define SXC_AT(address) sxcNumber((address).disk), sxcNumber((address).start)

/* So many bytes from an address: the three values, and the condition that takes them first. */
#define SXC_RANGE(address, length) SXC_AT(address), sxcNumber((address).start + (length))
#define SXC_IS_IN_RANGE " disk = $1 AND start >= $2 AND start < $3"

/* A replica in a cache is stored with its object negated, so that nothing takes it for a mirror. */
static inline SxcValue sxcCachedObject(uint64_t object)
{
    return sxcNumber(-object);
}

static inline SxcValue sxcStoredObjectOf(const SxcReplica *replica)
{
    return replica->isCached ? sxcCachedObject(replica->object) : sxcNumber(replica->object);
}

/* The columns of a replica or transfer as r, and their values. */
#define SXC_REPLICA_COLUMNS "r.disk, r.start, r.length, r.container, r.object, r.unit"
#define SXC_REPLICA_VALUES(replica)                                                                \
    SXC_AT((replica)->at), sxcNumber((replica)->length), sxcNumber((replica)->container),          \
        sxcStoredObjectOf(replica), sxcNumber((replica)->unit)

/* The reader of those columns. */
static inline void sxcReadReplicaRow(SxcRow *row, void *item)
{
    SxcReplica *replica = item;
    replica->at.disk = sxcNextNumber(row);
    replica->at.start = sxcNextNumber(row);
    replica->length = sxcNextNumber(row);
    replica->container = sxcNextNumber(row);
    uint64_t object = sxcNextNumber(row);
    replica->isCached = (int64_t)object < 0;
    replica->object = replica->isCached ? -object : object;
    replica->unit = sxcNextNumber(row);
}

/* The reader of a storage group, a backup group, a storage class and a management class. */
static inline void sxcReadClassesRow(SxcRow *row, void *item)
{
    SxcClasses *classes = item;
    for (size_t kind = sxcIsStorageGroup; kind < sxcDefinitionKinds; kind++)
        classes->of[kind] = sxcNextText(row);
}

#endif
