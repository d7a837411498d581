/* The table "claims": space reservations. A row says how to end the commands of its process. */
#ifndef SXC_STORE_CATALOGUE_RESERVATIONS_H
#define SXC_STORE_CATALOGUE_RESERVATIONS_H

#include "store/db/list.h"
#include "store/db/sql.h"

enum {
    sxcMostTapeCopyDisks = 64
};

typedef struct SxcReservationRecord {
    uint64_t id;
    uint64_t session;
    const char *initiator;
    const char *site;
    bool isMove;       /* its devices are open together; those of a put are opened one by one */
    const char *mover; /* NULL until an outside mover is sent a copy */
    uint64_t tape;     /* 0 unless it copies to or from one */
    uint64_t disks[sxcMostTapeCopyDisks]; /* of that copy */
    size_t diskCount;
} SxcReservationRecord;

typedef SXC_LIST(SxcReservationRecord) SxcReservationRecords;

/* A list of one, if it exists. */
SxcReservationRecords sxcFetchReservation(SxcSql sql, uint64_t id);

SxcNumberList sxcFetchReservationIds(SxcSql sql);

/* Those that write into a container that is being relocated, or onto a disk that is leaving. */
SxcNumberList sxcFetchReservationsInTheWay(SxcSql sql);

bool sxcHasReservation(SxcSql sql, uint64_t id);

/* One that has sent an outside mover a copy for a tape at this stored URL, or 0. */
uint64_t sxcFindMoverReservation(SxcSql sql, const char *tapeUrl);

/* Takes its id, session, initiator, site and isMove. */
void sxcInsertReservation(SxcSql sql, const SxcReservationRecord *reservation);

void sxcSetReservationMover(SxcSql sql, uint64_t id, const char *mover, const char *site);

/* There are at most sxcMostTapeCopyDisks. */
void sxcSetReservationTape(SxcSql sql, uint64_t id, uint64_t tape, const uint64_t *disks,
                           size_t diskCount);

/* In a transaction. Returns whether it was that of a put. */
bool sxcDeleteReservation(SxcSql sql, uint64_t id);

#endif
