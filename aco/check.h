/* The whole-command check. It works with lengths alone, so a bad command costs nothing. */
#ifndef SXC_ACO_CHECK_H
#define SXC_ACO_CHECK_H

#include "aco/order.h"

/* What the check and the translator need to know of a device. */
typedef struct SxcGeometry {
    const char *name;
    bool isTape;
    uint16_t path;      /* the first device that is reached the same way as this one */
    uint16_t medium;    /* the first device that holds, or may hold, the same bytes */
    uint32_t blockSize; /* 1 for a tape */
    uint64_t size;      /* in bytes */
} SxcGeometry;

/* What the check has worked out for one order. FIFOs are numbered by their first use. */
typedef struct SxcOrderFacts {
    uint64_t bytes; /* put into or taken from its FIFO, with "all" worked out */
    uint32_t fifo;
    uint32_t toFifo;
} SxcOrderFacts;

/* What the check has worked out for a command. */
typedef struct SxcChecked {
    SxcOrderFacts *facts; /* one for each order; the caller frees it */
    size_t fifoCount;
} SxcChecked;

/* Checks all that can be checked before any device is opened. The error names the failed order. */
bool sxcCheckShapes(const SxcOrder *orders, size_t count, size_t deviceCount, SxcError *error);

/* Checks the shape of one order. No check of a single order names it in the error. */
bool sxcCheckShape(const SxcOrder *order, size_t deviceCount, SxcError *error);

/* Checks an order against its device, and sets its bytes, or 0 if they show only as it runs. */
bool sxcMeasureOrder(const SxcOrder *order, const SxcGeometry *devices, uint64_t *bytes,
                     SxcError *error);

/* Checks that so many bytes, from where the order starts, stay on its device. */
bool sxcCheckRange(const SxcOrder *order, const SxcGeometry *devices, uint64_t bytes,
                   SxcError *error);

/* Checks that the order can run if its FIFO holds just so many bytes. */
bool sxcCheckTaking(const SxcOrder *order, const SxcGeometry *devices, uint64_t held,
                    SxcError *error);

/* The size of the blocks or records that the order counts, or 0 if it counts bytes. */
uint64_t sxcCountedUnit(const SxcOrder *order, const SxcGeometry *devices);

/* Checks ranges, and that every FIFO comes out even. The orders must have passed sxcCheckShapes,
 * and none may have an open length. The error names the failed order. */
bool sxcCheckLengths(const SxcOrder *orders, size_t count, const SxcGeometry *devices,
                     SxcChecked *checked, SxcError *error);

/* For a checked order that reads or writes a disk: its first byte there. */
uint64_t sxcDiskStart(const SxcOrder *order, const SxcGeometry *disk);

/* For a checked order that took so many bytes: the zeros that it adds. */
uint64_t sxcPadding(const SxcOrder *order, const SxcGeometry *devices, uint64_t taken);

#endif
