/* What the catalogue knows of the objects on tape. */
#ifndef SXC_STORE_POOL_COPIES_H
#define SXC_STORE_POOL_COPIES_H

#include "store/pool/checks.h"

/* Some of an object's units, end to end. Nearly always it is all of them. */
typedef struct SxcTapeCopy {
    uint64_t object;
    uint64_t generation;
    uint64_t firstUnit;
    uint64_t length;
    uint64_t tape;
    uint64_t start;
} SxcTapeCopy;

#define SXC_COPY_COLUMNS "p.object, p.generation, p.first_unit, p.length, p.tape, p.start"

enum {
    sxcCopyColumns = 6
};

SxcTapeCopy sxcCopyAt(const SxcRows *rows, size_t row);

/* These two are in a transaction. A generation of 0 keeps none. */
void sxcAddCopy(SxcWork *work, const SxcTapeCopy *copy);
void sxcDropCopies(SxcWork *work, uint64_t object, uint64_t keptGeneration);

/* Appends a check for each of its units, or for those that have no good replica. */
void sxcAddTapeChecks(SxcWork *work, const SxcTapeCopy *copy, bool onlyLacking, SxcChecks *checks);

/* After a bad check. It stays until a good one replaces it: it may have what the disks have lost.
 */
void sxcReportDamagedCopy(SxcWork *work, const SxcTapeCopy *copy);

/* The objects that have one. */
uint64_t sxcCountDamagedCopies(SxcWork *work);

#endif
