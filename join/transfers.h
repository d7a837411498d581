/* The server's transfers, from their tokens to their ends. Any thread may call these. */
#ifndef SXC_JOIN_TRANSFERS_H
#define SXC_JOIN_TRANSFERS_H

#include <pthread.h>
#include <stdatomic.h>

#include "join/access.h"

typedef struct SxcServedTransfer SxcServedTransfer;

/* Set the first two, and the lock to its initialiser. */
typedef struct SxcTransferTable {
    SxcCommand settings;
    void (*log)(const char *line); /* from any thread */
    atomic_bool isClosing;
    pthread_mutex_t lock; /* guards all below, and what can change of each transfer */
    SxcServedTransfer *transfers;
    size_t count;
    uint64_t lastNumber;
} SxcTransferTable;

/* The supplier or the consumer of a transfer. */
typedef struct SxcTransferSide {
    SxcServedTransfer *transfer;
    char token[sxcTokenSize];
    bool isTokenUsed;
    bool isReady;      /* its first orders have passed their check */
    SxcBytes greeting; /* which the arrival points into */
    SxcArrival arrival;
    SxcAccessList access;
    uint32_t firstDevice;     /* among those of the whole transfer */
    SxcMessageWriter markers; /* that have fired, and have yet to be sent */
} SxcTransferSide;

/* Adds a transfer, and sets its tokens. It takes over the messages: a request, and then the glue's
 * orders. False with the error set. */
bool sxcRegisterTransfer(SxcTransferTable *table, SxcBytes *messages, char tokens[2][sxcTokenSize],
                         SxcError *error);

/* Uses up the greeting's token, and returns its side until sxcDetachSide. NULL with the error set.
 */
SxcTransferSide *sxcAttachSide(SxcTransferTable *table, SxcMessage greeting, SxcError *error);

/* Checks the side's devices, and completes its access list. False with the error set. */
bool sxcCheckSideDevices(SxcTransferSide *side, SxcError *error);

/* Notes that the side is ready, and starts the transfer once both are. Returns the running
 * transfer: NULL until then, and if it could not start. */
SxcJoin *sxcStartWhenReady(SxcTransferSide *side);

/* Whether the transfer has ended. If so, sets what this side may know of that. */
bool sxcHasTransferEnded(SxcTransferSide *side, SxcResult *result);

/* Swaps the side's markers that have fired for an empty writer. */
void sxcTakeFiredMarkers(SxcTransferSide *side, SxcMessageWriter *writer);

/* Fails the transfer, unless it has ended. The cause is for the log. */
void sxcAbandonTransfer(SxcTransferSide *side, const char *cause);

/* Ends the caller's use of the side. The transfer may be freed. */
void sxcDetachSide(SxcTransferSide *side);

/* Fails the transfers that have not started if their tokens have expired or the table is closing,
 * and frees those that no side will ask about. */
void sxcSweepTransfers(SxcTransferTable *table);

#endif
