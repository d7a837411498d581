/*
 * Refuses a flow that would overwrite what it reads: a slice is read long after its order has run,
 * and a stream cannot be resumed. Grants see to that between sides, and this within one list.
 */
#ifndef SXC_MANAGER_HAZARDS_H
#define SXC_MANAGER_HAZARDS_H

#include "base/names.h"
#include "manager/setup.h"

/* What a flow has read. Each bool here is false with the error set, which names no order. */
typedef struct SxcHazards {
    const SxcFlowSetup *setup;
    SxcError *error;
    struct SxcMediumReads *media; /* by medium */
    SxcNames literalFiles;
    SxcNames outputFiles;
} SxcHazards;

/* Starts with nothing read. Free the hazards even if this fails. */
bool sxcInitHazards(SxcHazards *hazards, const SxcFlowSetup *setup, SxcError *error);

/* Also takes hazards that are all zeros. */
void sxcFreeHazards(SxcHazards *hazards);

/* For each order in list order: notes what it does to a tape or a file, or refuses it. */
bool sxcNoteOrderHazards(SxcHazards *hazards, const SxcOrder *order);

/* Notes that the order reads so many bytes of its disk. */
bool sxcNoteDiskRead(SxcHazards *hazards, const SxcOrder *order, uint64_t bytes);

/* Refuses a write to bytes of a disk that have been read. */
bool sxcCheckUnread(const SxcHazards *hazards, uint32_t device, uint64_t start, uint64_t length);

#endif
