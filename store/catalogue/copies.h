/* The table "copies": where the objects lie on tape. A batch is up to four pages of them. */
#ifndef SXC_STORE_CATALOGUE_COPIES_H
#define SXC_STORE_CATALOGUE_COPIES_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* Some of an object's units, end to end. Nearly always it is all. All zeros stands for none. */
typedef struct SxcTapeCopy {
    uint64_t object;
    uint64_t generation;
    uint64_t firstUnit;
    uint64_t length;
    uint64_t tape;
    uint64_t start; /* a position times the size of a record, plus bytes */
} SxcTapeCopy;

typedef SXC_LIST(SxcTapeCopy) SxcTapeCopies;

/* Both ends count. */
typedef struct SxcPeriod {
    uint64_t from;
    uint64_t until;
} SxcPeriod;

/* A batch of those on a tape, in its order, from past that start. */
SxcTapeCopies sxcFetchCopiesOn(SxcSql sql, uint64_t tape, uint64_t after);

/* The same, but only of objects that are queued to go offline, and not checked in that period. */
SxcTapeCopies sxcFetchUncheckedCopiesOn(SxcSql sql, uint64_t tape, uint64_t after,
                                        SxcPeriod period);

/* Those on a tape that the queue of recalls needs, in the tape's order. */
SxcTapeCopies sxcFetchCopiesToRecall(SxcSql sql, uint64_t unitSize, uint64_t tape, uint64_t from,
                                     uint64_t most);

/* The oldest generation's copy that has the unit. */
SxcTapeCopy sxcFindCopyOfUnit(SxcSql sql, uint64_t unitSize, uint64_t object, uint64_t unit);

/* The last on the tape that is neither empty nor damaged. */
SxcTapeCopy sxcFindLastGoodCopy(SxcSql sql, uint64_t tape);

/* What it takes to repack the copy at this start. */
typedef struct SxcRepackCost {
    uint64_t start;
    uint64_t recalledBytes; /* the size of its object if that is offline, or else 0 */
} SxcRepackCost;

typedef SXC_LIST(SxcRepackCost) SxcRepackCosts;

/* For a batch of those on a tape whose object exists, in its order, from past that start. */
SxcRepackCosts sxcFetchRepackCosts(SxcSql sql, uint64_t tape, uint64_t after);

/* Whether its object still has a copy at that start of that tape. */
bool sxcIsCopyInPlace(SxcSql sql, const SxcTapeCopy *copy);

bool sxcHasCopiesOn(SxcSql sql, uint64_t tape);

/* The bytes that one generation of an object has on tape. */
uint64_t sxcMeasureCopies(SxcSql sql, uint64_t object, uint64_t generation);

/* Those of them that are not damaged, and were checked in that period. */
uint64_t sxcMeasureCheckedCopies(SxcSql sql, uint64_t object, uint64_t generation,
                                 SxcPeriod period);

/* Counts the objects that have one. */
uint64_t sxcCountDamagedCopies(SxcSql sql);

/* In a transaction. It was checked now, and its tape has so many more live bytes. */
void sxcAddCopy(SxcSql sql, const SxcTapeCopy *copy, uint64_t now);

/* It was checked now, and is not damaged. */
void sxcMarkCopyGood(SxcSql sql, const SxcTapeCopy *copy, uint64_t now);

/* Marks all that the object has on the tape. */
void sxcMarkCopiesDamaged(SxcSql sql, uint64_t object, uint64_t tape);

/* In a transaction. Deletes the object's other generations, or for 0 all, and their live bytes. */
void sxcDropCopies(SxcSql sql, uint64_t object, uint64_t keptGeneration);

#endif
