/*
 * A disk that does not answer, or lacks its label, is gone: nothing new is placed on it. After the
 * grace it is lost, and its replicas are made anew elsewhere. None of these is in a transaction.
 */
#ifndef SXC_STORE_POOL_HEALTH_H
#define SXC_STORE_POOL_HEALTH_H

#include "store/pool/sequence.h"

/* Why it cannot be used; or no error. It records nothing. The history may be NULL. */
SxcError sxcTryDisk(SxcWork *work, uint64_t disk, SxcDiskHistory *history);

/*
 * After a failure, which stands, of something that wrote to it. True if the disk proves to be gone
 * or read-only, which is recorded: with mirrors, the others can do without it.
 */
bool sxcSuspectDisk(SxcWork *work, uint64_t disk);

/* The same for whoever places new data, which can go to another disk even without mirrors. */
bool sxcAvoidDisk(SxcWork *work, uint64_t disk);

typedef enum SxcProbe {
    sxcProbeGone,    /* only whether those have come back */
    sxcProbeSuspect, /* also one that has the only replicas of its data */
    sxcProbeWithGrace,
    sxcProbeWithoutGrace /* for an operator, who will not wait */
} SxcProbe;

bool sxcProbeDisks(SxcWork *work, SxcProbe kind);

/* The same for one. */
bool sxcProbeDisk(SxcWork *work, uint64_t disk, SxcProbe kind);

/* In a transaction that is rolled back: the pool's disks become as such a probe would find them. */
void sxcImagineProbe(SxcWork *work);

#endif
