/* Orders that were handed over together, or a source's bytes, kept for as long as any is in use. */
#ifndef SXC_MANAGER_PARCEL_H
#define SXC_MANAGER_PARCEL_H

#include <stdatomic.h>

#include "manager/grants.h"

typedef struct SxcParcel {
    size_t users;         /* counted by one thread at a time */
    atomic_size_t *scale; /* which bears its weight; may be NULL */
    size_t weight;
    struct SxcParcel *next; /* while it waits */
    SxcSide side;
    bool isLast;
    bool goesUpstream; /* then it is its side's only one */
    const SxcOrder *orders;
    size_t count;
    size_t first; /* the index of its first order */
    _Alignas(SxcOrder) uint8_t storage[];
} SxcParcel;

/* With one user and so many bytes of storage. NULL when memory runs out. */
SxcParcel *sxcNewParcel(size_t bytes);

/* A copy of checked orders and all that they point to, which calls their sources. NULL on failure.
 */
SxcParcel *sxcPackOrders(const SxcOrder *orders, size_t count, size_t first, SxcError *error);

void sxcWeighParcel(SxcParcel *parcel, atomic_size_t *scale);

/* Both take NULL. */
SxcParcel *sxcUseParcel(SxcParcel *parcel);
void sxcDropParcel(SxcParcel *parcel);

#endif
