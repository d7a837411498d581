/* The table "moves": the queue of the relocator. A replica has at most one move. */
#ifndef SXC_STORE_CATALOGUE_MOVES_H
#define SXC_STORE_CATALOGUE_MOVES_H

#include "store/catalogue/transfers.h"

/* The numbers are stored. */
typedef enum SxcMoveReason {
    sxcMoveForThreshold = 1,
    sxcMoveToShrink,
    sxcMoveToRelocate,
    sxcMoveToRepair, /* its bytes come from another replica */
    sxcMoveToTier,
    sxcMoveToEvacuate,
    sxcMoveToBalance,
    sxcMoveToCache /* the replica stays */
} SxcMoveReason;

/* The least goes first. Those below the usual are of repairs, and those above of rebalancing. */
enum {
    sxcUsualUrgency = 10
};

typedef struct SxcMoveRequest {
    SxcMoveReason reason;
    uint64_t urgency;
    uint64_t onto; /* the only disk that will do, or 0 */
} SxcMoveRequest;

typedef struct SxcQueuedMove {
    uint64_t id;
    SxcReplica replica;
    uint64_t target; /* a container */
    SxcMoveRequest request;
    SxcChecksum checksum;
} SxcQueuedMove;

typedef SXC_LIST(SxcQueuedMove) SxcQueuedMoves;

/* A page of those that wait, the most urgent first. With onlyIfIdle, none while any is running. */
SxcQueuedMoves sxcFetchDueMoves(SxcSql sql, uint64_t now, bool onlyIfIdle);

/* Some of the moves from one container to another. */
typedef struct SxcMoveTotal {
    uint64_t source;
    uint64_t target;
    bool isRunning;
    uint64_t space;
} SxcMoveTotal;

typedef SXC_LIST(SxcMoveTotal) SxcMoveTotals;

/* Each move is in one of these. Lengths are rounded up to the grain. */
SxcMoveTotals sxcFetchMoveTotals(SxcSql sql, uint64_t grain);

/* The moves of one object, between two containers and for one reason. */
typedef struct SxcObjectMove {
    const char *collection; /* these two are NULL if it has been removed */
    const char *name;
    uint64_t sourceNumber;
    uint64_t targetNumber;
    SxcMoveReason reason;
    SxcAmount amount;
    bool isRunning;
} SxcObjectMove;

typedef SXC_LIST(SxcObjectMove) SxcObjectMoves;

/* In the order in which they were queued. */
SxcObjectMoves sxcFetchObjectMoves(SxcSql sql);

/* The objects that have a move out of the container for that reason. */
SxcNumberList sxcFetchObjectsMovingFrom(SxcSql sql, uint64_t container, SxcMoveReason reason);

/* Whether the reservation has any. With sxcNoReservation, whether any waits. */
bool sxcHasMovesOf(SxcSql sql, uint64_t reservation);

/* Whether it is still queued, and the reservation's. */
bool sxcIsMoveReserved(SxcSql sql, uint64_t id, uint64_t reservation);

uint64_t sxcCountAllMoves(SxcSql sql);

uint64_t sxcCountMovesFor(SxcSql sql, SxcMoveReason reason);

uint64_t sxcCountObjectsMovingFor(SxcSql sql, SxcMoveReason reason);

/* Those that came from the backlog, and are at least so urgent. */
uint64_t sxcCountBacklogMoves(SxcSql sql, uint64_t urgency);

SxcAmount sxcMeasureMovesFrom(SxcSql sql, uint64_t container);

typedef struct SxcBacklogMoveBytes {
    uint64_t repairs;
    uint64_t rebalancing; /* with evacuations */
} SxcBacklogMoveBytes;

/* The bytes of those that came from the backlog. */
SxcBacklogMoveBytes sxcMeasureBacklogMoves(SxcSql sql);

/* In a transaction. The target is a container. */
void sxcInsertMove(SxcSql sql, const SxcReplica *replica, uint64_t target, SxcMoveRequest request);

/* It runs from now on. The target is the container in which it has found space. */
void sxcReserveMove(SxcSql sql, uint64_t id, uint64_t reservation, uint64_t target);

/* The reservation's moves wait again. */
void sxcReleaseMoves(SxcSql sql, uint64_t reservation);

/* The reservation's moves are not due again until that time. */
void sxcPostponeMoves(SxcSql sql, uint64_t reservation, uint64_t until);

/* All that were postponed are due. */
void sxcHastenMoves(SxcSql sql);

void sxcDeleteMove(SxcSql sql, uint64_t id);

/* That of the replica at this address. */
void sxcDeleteMoveAt(SxcSql sql, SxcAddress at);

void sxcDeleteMovesFrom(SxcSql sql, uint64_t container);

void sxcDeleteMovesInto(SxcSql sql, uint64_t container);

void sxcDeleteMovesFor(SxcSql sql, SxcMoveReason reason);

/* The repairs and evacuations that wait, and all else that waits on a lost or leaving disk. */
void sxcDeleteWaitingRescues(SxcSql sql);

#endif
