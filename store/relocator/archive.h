/* Objects go to tape. */
#ifndef SXC_STORE_RELOCATOR_ARCHIVE_H
#define SXC_STORE_RELOCATOR_ARCHIVE_H

#include "store/relocator/chain.h"

/*
 * Gives each a new, checked copy on the tapes of the group, in place of any that it has. For NULL
 * those are the tapes of no group. One that is damaged on disk is told of, and left.
 */
bool sxcArchive(SxcWork *work, const char *group, uint64_t except, const SxcCandidate *candidates,
                size_t count);

/* Fails unless the group has another tape with room. */
bool sxcCheckOtherTape(SxcWork *work, const char *group, uint64_t except);

#endif
