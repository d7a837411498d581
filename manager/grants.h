/* What each side may do, and the check of its orders. Each bool is false with the error set. */
#ifndef SXC_MANAGER_GRANTS_H
#define SXC_MANAGER_GRANTS_H

#include <sxc/join.h>

#include "aco/check.h"

enum {
    sxcSideCount = sxcConsumer + 1
};

typedef struct SxcRights {
    const SxcGeometry *devices;
    size_t deviceCount;
    const SxcGrant *grants;
    size_t grantCount;
    bool isCommand; /* one list, which may touch all the devices */
} SxcRights;

/* The word for the side in messages. */
const char *sxcSideName(SxcSide side);

/* The FIFO that a side takes another's bytes from, or NULL. */
const char *sxcInboundName(SxcSide side);

/* Each grant must lie on its device. What is written must not be read, nor written by another side.
 */
bool sxcCheckGrants(const SxcRights *rights, SxcError *error);

/* Whether the side has any grant of the device. It sets no error. */
bool sxcIsGranted(const SxcRights *rights, SxcSide side, size_t device);

/* Whether the order may read or write so many bytes. The error does not name the order. */
bool sxcCheckGranted(const SxcRights *rights, SxcSide side, const SxcOrder *order, uint64_t bytes,
                     SxcError *error);

/* Checks all that can be checked of orders one by one. Messages number them from first. */
bool sxcAdmitOrders(const SxcRights *rights, SxcSide side, const SxcOrder *orders, size_t count,
                    size_t first, SxcError *error);

/* Whether the order takes from the side's outbound FIFO, or adds to its inbound one. */
bool sxcGoesUpstream(SxcSide side, const SxcOrder *order);

#endif
