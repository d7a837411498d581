/*
 * The table "transfers": space that is neither available nor data. Either a reservation is writing
 * it, or it is retired: the old place of a unit that has moved, which may still be read.
 */
#ifndef SXC_STORE_CATALOGUE_TRANSFERS_H
#define SXC_STORE_CATALOGUE_TRANSFERS_H

#include "store/catalogue/replicas.h"

enum {
    sxcNoReservation = 0 /* of retired space, and of a move that waits */
};

/* A page of a reservation's transfers, in no order. */
SxcReplicas sxcFetchTransfers(SxcSql sql, uint64_t reservation);

/* A page of the retired ones that the ledger no longer names, from past that address. */
SxcReplicas sxcFetchRetiredTransfers(SxcSql sql, SxcAddress after);

/* The transfers of a reservation that go from one disk to another. */
typedef struct SxcTransferRoute {
    SxcAddress first;    /* of those on the target */
    uint64_t fromDisk;   /* 0 for the host or a tape */
    const char *url;     /* of the target, as it is stored */
    const char *problem; /* why the target is gone, or NULL */
} SxcTransferRoute;

typedef SXC_LIST(SxcTransferRoute) SxcTransferRoutes;

SxcTransferRoutes sxcFetchTransferRoutes(SxcSql sql, uint64_t reservation);

/* The sum of their lengths. */
uint64_t sxcMeasureTransfers(SxcSql sql, uint64_t reservation);

/* The bytes of those whose reservation has no row. */
uint64_t sxcMeasureOrphanedTransfers(SxcSql sql);

/* Whether any lies in a container that is being emptied, or is retired on a leaving disk. */
bool sxcAreTransfersInTheWay(SxcSql sql);

/* The disk is the one that it will be copied from, or 0. */
void sxcInsertTransfer(SxcSql sql, uint64_t reservation, const SxcReplica *replica,
                       uint64_t fromDisk);

/* Hands one to another reservation, which copies it from that disk. False if the owner lacks it. */
bool sxcLendTransfer(SxcSql sql, uint64_t owner, SxcAddress at, uint64_t borrower,
                     uint64_t fromDisk);

/* Hands back all that were lent. Returns how many. */
uint64_t sxcReturnTransfers(SxcSql sql, uint64_t borrower, uint64_t owner);

/* False if the reservation lacks it. */
bool sxcDeleteTransfer(SxcSql sql, uint64_t reservation, SxcAddress at);

#endif
