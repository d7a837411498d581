/*
 * The checksums that a verified run takes of its sources before it writes. A destination may be a
 * source under a name that cannot be recognised. A source that was summed only afterwards could
 * then have been overwritten, and agree with a wrong copy.
 */
#ifndef SXC_COPYAGENT_SOURCESUMS_H
#define SXC_COPYAGENT_SOURCESUMS_H

#include "copyagent/journal.h"
#include "nar/registry.h"

/* A transfer has a checksum for each chunk of this size, from its start. Journals depend on it. */
#define SXC_SUMMED_CHUNK_BYTES (64 * SXC_MIB)

/* All zeros is a table with no checksums. */
typedef struct SxcSourceSums {
    size_t *firstChunks; /* by transfer, and one more for the end */
    size_t chunkCount;
    uint8_t *bytes; /* the checksums, and then the seal that they have in a journal */
    bool areTaken;
} SxcSourceSums;

/* Makes room for each transfer that reads a disk's first contents. False when memory runs out. */
bool sxcPlanSourceSums(SxcSourceSums *sums, const SxcPlan *plan, const SxcRegistry *registry);

/* Whether the table has the transfer's source. */
bool sxcHasSourceSums(const SxcSourceSums *sums, size_t transfer);

/* The checksum of the chunk that holds this byte of a transfer which the table has. */
uint8_t *sxcSourceSumAt(const SxcSourceSums *sums, size_t transfer, uint64_t offset);

/* Whether the plan copies one disk to the same offsets of another, which would do no harm even if
 * both were one. */
bool sxcIsPlainClone(const SxcPlan *plan, const SxcRegistry *registry);

/* Writes the table among the journal's data. The next checkpoint makes it durable. */
bool sxcSaveSourceSums(SxcSourceSums *sums, SxcJournal *journal, uint64_t offset, SxcError *error);

/* Reads an earlier run's table. Clears isFound if that run saved none, or not all of it. */
bool sxcLoadSourceSums(SxcSourceSums *sums, SxcJournal *journal, uint64_t offset, bool *isFound,
                       SxcError *error);

/* Frees the table, and leaves it as zeros. */
void sxcFreeSourceSums(SxcSourceSums *sums);

#endif
