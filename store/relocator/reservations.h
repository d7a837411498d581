/*
 * A space reservation is one process's right to write some transfer space. Its lock shows that the
 * process is alive, and its row says how to end the commands of one that is not.
 */
#ifndef SXC_STORE_RELOCATOR_RESERVATIONS_H
#define SXC_STORE_RELOCATOR_RESERVATIONS_H

#include "store/catalogue/locks.h"
#include "store/policy/allocate.h"
#include "store/pool/open.h"

typedef struct SxcSpaceReservation {
    uint64_t id;
    uint64_t session;
    SxcLock *lock;
} SxcSpaceReservation;

/* In a transaction. The caller has set the session: of each disk, or for a move of all together. */
void sxcMakeSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool isMove);

/* In the same transaction, for a copy to or from a tape. */
void sxcNoteTapeCopy(SxcWork *work, const SxcSpaceReservation *reservation,
                     const SxcDiskSet *devices);

/* Before an outside mover is first sent a copy. */
bool sxcNoteMover(SxcWork *work, const SxcSpaceReservation *reservation,
                  const SxcPoolDevices *devices);

/* They fail if another process has ended it, which takes a lost lock. The second always does. */
void sxcCheckSpaceReservation(SxcWork *work, const SxcSpaceReservation *reservation);
void sxcLoseSpaceReservation(SxcWork *work);

/* In a transaction: frees all that it still has, and puts its moves back in the queue. */
void sxcEndSpaceReservation(SxcPool *pool, uint64_t reservation);

/*
 * After a failure, whose error stands. The devices must be closed. If they may be writing, the
 * space stays taken until that is known to be over.
 */
void sxcAbandonSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool mayBeWriting);

/* Frees what dead processes, removed objects and moved units have left, where that is safe now. */
bool sxcReclaim(SxcWork *work);

#endif
