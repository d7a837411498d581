/* Which vNodes should go to which disks, so that those of one tier are equally full. It is pure. */
#ifndef SXC_STORE_POLICY_PLANNER_H
#define SXC_STORE_POLICY_PLANNER_H

#include "base/vector.h"

typedef struct SxcBalancedDisk {
    uint64_t node;
    uint64_t capacity; /* 0 for one that neither gives nor takes */
    uint64_t load;     /* the plan brings it up to date */
    uint64_t aim;
} SxcBalancedDisk;

/* What one vNode has on one disk. It moves as a whole. */
typedef struct SxcShare {
    uint32_t vnode;
    uint32_t disk; /* its place; the plan changes it */
    uint64_t space;
} SxcShare;

typedef struct SxcBalance {
    SxcBalancedDisk *disks; /* those of a node side by side */
    size_t diskCount;
    SxcShare *shares; /* those of a vNode side by side */
    size_t shareCount;
    uint64_t replicas;
} SxcBalance;

/*
 * Sets the aims, from the disks alone. They go by capacity, but no node can have more than one
 * replica of everything.
 */
void sxcAimBalance(SxcBalance *plan);

/* Whether it is further from its aim than so many thousandths of that, and than so many bytes. */
bool sxcIsOffAim(const SxcBalancedDisk *disk, uint64_t thousandths, uint64_t bytes);

enum {
    sxcPlanTolerance = 5 /* thousandths */
};

/* Its moves can be made in any order. False when memory runs out. */
bool sxcPlanBalance(SxcBalance *plan);

#endif
