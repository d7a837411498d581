/* Holding what lies on a disk against its checksum. */
#ifndef SXC_STORE_POOL_CHECKS_H
#define SXC_STORE_POOL_CHECKS_H

#include "store/pool/open.h"
#include "store/pool/space.h"

SxcChecksum sxcChecksumOf(const void *bytes, size_t length);

static inline bool sxcSameChecksum(SxcChecksum a, SxcChecksum b)
{
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}

typedef struct SxcCheck {
    SxcReplica replica; /* with a disk of 0 it is on the tape among the devices */
    SxcChecksum expected;
    bool isGood;
} SxcCheck;

typedef SXC_VECTOR(SxcCheck) SxcChecks;

static inline SxcCheck sxcCheckOfReplica(const SxcReplicaState *state)
{
    return (SxcCheck){state->replica, state->checksum, false};
}

/*
 * Sets isGood: inside a mover that offers checksums, or else by reading. A block that cannot be
 * read is not good, and no failure.
 */
bool sxcRunChecks(SxcWork *work, SxcPoolDevices *devices, SxcCheck *checks, size_t count);

typedef struct SxcSample {
    size_t count;
    size_t good;
} SxcSample;

/*
 * Checks the replicas that were written to a disk last, as far as that can be told. If the devices
 * are NULL, none is good.
 */
SxcSample sxcSampleLatestData(SxcWork *work, SxcPoolDevices *devices, uint64_t disk);

/*
 * After a bad check of a replica that was not held: whether it is still there and still bad, which
 * is then recorded and told.
 */
bool sxcConfirmDamage(SxcWork *work, SxcPoolDevices *devices, const SxcCheck *check);

/* Records it in a transaction of its own, for the ledger too. */
void sxcMarkReplica(SxcWork *work, const SxcReplica *replica, bool isDamaged);

/* As in: bytes 0 to 4095 of "a" in "photos", on the disk "d1". Returns text. */
char *sxcDescribeReplica(SxcWork *work, const SxcReplica *replica, char text[SXC_MESSAGE_SIZE]);

#endif
