/* Orders that were handed over together, or a source's bytes, kept while any is in use. */
#ifndef SXC_MANAGER_BATCH_H
#define SXC_MANAGER_BATCH_H

#include <stdatomic.h>
#include <sxc/join.h>

#include "base/error.h"

typedef struct SxcOrderBatch {
    size_t references;            /* counted by one thread at a time */
    size_t memoryBytes;           /* what it takes to keep and run it */
    atomic_size_t *memoryAccount; /* which includes memoryBytes while it lasts; may be NULL */
    struct SxcOrderBatch *next;   /* in its side's list, until the flow takes it */
    SxcSide side;
    bool isLast;
    bool goesUpstream; /* see sxcGoesUpstream; such a batch is its side's only one */
    const SxcOrder *orders;
    size_t count;
    size_t first; /* the index of its first order in the side's whole list */
    alignas(SxcOrder) uint8_t storage[];
} SxcOrderBatch;

/* With one reference and so many bytes of storage. NULL when memory runs out. */
SxcOrderBatch *sxcNewOrderBatch(size_t bytes);

/* Copies checked orders and all that they point to, and calls their sources. NULL on failure. */
SxcOrderBatch *sxcPackOrders(const SxcOrder *orders, size_t count, size_t first, SxcError *error);

/* Adds the batch's memory to the account until the batch is freed. */
void sxcChargeOrderBatch(SxcOrderBatch *batch, atomic_size_t *account);

/* Adds a reference, and returns the batch, which may be NULL. */
SxcOrderBatch *sxcRetainOrderBatch(SxcOrderBatch *batch);

/* Drops a reference, and with the last frees the batch, which may be NULL. */
void sxcReleaseOrderBatch(SxcOrderBatch *batch);

#endif
