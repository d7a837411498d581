/* What a plan consists of, and how its transfers lie among blocks and records. */
#ifndef SXC_TRANSLATOR_TRANSFERS_H
#define SXC_TRANSLATOR_TRANSFERS_H

#include "aco/check.h"
#include "base/arithmetic.h"
#include "base/sort.h"

#define SXC_NO_DEVICE UINT16_MAX

/* The host's own bytes are disks with blocks of one byte, which only the embedded mover reaches. */
typedef enum SxcHostDevice {
    sxcHostLiterals, /* all literals end to end */
    sxcHostZeros,
    sxcHostApplication, /* addressed by output position */
    sxcHostStage,
    sxcHostDeviceCount
} SxcHostDevice;

typedef enum SxcTransferKind {
    sxcTransferData,
    sxcTransferInPlace, /* the bytes are already where they belong */
    sxcTransferSkip,    /* whole tape records that nobody keeps */
    sxcTransferControl, /* filemarks or tape motion */
    sxcTransferFlush,
    sxcTransferCall, /* of a source function */
    sxcTransferConcrete
} SxcTransferKind;

/*
 * An address on a disk is a byte offset. As a source, a tape is addressed as if all records that
 * the command reads lay end to end. As a target it is addressed by output position: the count of
 * all bytes that the orders before have put out.
 */
typedef struct SxcTransfer {
    uint64_t from;
    uint64_t to;
    uint64_t length;
    uint32_t readOrder; /* it must see its source as this order did */
    uint32_t order;
    uint16_t source;
    uint16_t target;
    uint8_t kind;
    bool isPadding : 1;
    /* Bytes stay in the mover after it: of a tape record that is wanted further, or by CAT=1. */
    bool holds : 1;
    bool mustStage : 1;
    bool repeats : 1;     /* it wants the same bytes of a tape as the use before it */
    bool amidStaging : 1; /* before it, staging space may hold the only copy of some bytes */
    bool fenced : 1;      /* all before it must be durable first; see fences.h */
} SxcTransfer;

typedef SXC_VECTOR(SxcTransfer) SxcTransfers;

/* Between transfers, or done bytes into one. */
typedef struct SxcCursor {
    size_t transfer;
    uint64_t done;
} SxcCursor;

typedef struct SxcPlan {
    const SxcOrder *orders;
    size_t orderCount;
    SxcOrderFacts *facts;
    uint64_t *origins;    /* by order: where its bytes start among literals, tape reads or output */
    SxcGeometry *devices; /* the input's, and then the host's */
    uint16_t firstHost;
    uint16_t stage;
    uint64_t stageSize; /* the most that is ever staged at once */
    SxcTransfers transfers;
    bool isFenced;
    SxcKeyedList markers;  /* in firing order: the output position waited for, and the order */
    SxcKeyedList discards; /* with markers: where discarded bytes of a tape end, and the order */
    uint64_t *unsettled;   /* with markers: the least output position from each transfer on */
} SxcPlan;

/* Sets the error for a plan that is past the limit on pieces. Always false. */
bool sxcTooIntricate(SxcError *error);

/* Appends a transfer, within that limit. */
bool sxcAddTransfer(SxcTransfers *transfers, const SxcTransfer *transfer, SxcError *error);

static inline bool sxcCursorBefore(SxcCursor a, SxcCursor b)
{
    return a.transfer < b.transfer || (a.transfer == b.transfer && a.done < b.done);
}

static inline uint16_t sxcHostIndex(const SxcPlan *plan, SxcHostDevice device)
{
    return (uint16_t)(plan->firstHost + device);
}

static inline bool sxcIsTapeAt(const SxcPlan *plan, uint16_t device)
{
    return device != SXC_NO_DEVICE && plan->devices[device].isTape;
}

static inline bool sxcIsRealDisk(const SxcPlan *plan, uint16_t device)
{
    return device < plan->firstHost && !plan->devices[device].isTape;
}

static inline bool sxcIsLiteral(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->source == sxcHostIndex(plan, sxcHostLiterals) ||
           transfer->source == sxcHostIndex(plan, sxcHostZeros);
}

/* A device and a byte of it as one number, so that one sort orders them all. */
static inline uint64_t sxcPlace(const SxcPlan *plan, uint16_t device, uint64_t offset)
{
    return (uint64_t)plan->devices[device].medium << 54 | offset;
}

/* How one end of a transfer lies among blocks or records. */
typedef struct SxcGrid {
    uint64_t offset; /* of its first byte, from a boundary */
    uint32_t unit;
} SxcGrid;

/* The grid of the source, which the transfer must have. */
SxcGrid sxcSourceGrid(const SxcPlan *plan, const SxcTransfer *transfer);

/* The grid of the target. A tape's short last record has a grid of its own. */
SxcGrid sxcTargetGrid(const SxcPlan *plan, const SxcTransfer *transfer);

/* For each transfer in turn: whether a mover holds bytes after it. holding starts as false. */
bool sxcJoinsNext(const SxcPlan *plan, const SxcTransfer *transfer, bool *holding);

/* Whether the transfer writes to a tape and stops inside a record. */
bool sxcEndsInsideRecord(const SxcPlan *plan, const SxcTransfer *transfer);

/*
 * How many bytes of the transfer can be copied at once when so many are done, and where they start.
 * A slide, which moves a range over itself, goes in windows that do not overlap themselves, and if
 * it goes up, the highest first.
 */
uint64_t sxcNextWindow(const SxcPlan *plan, const SxcTransfer *transfer, uint64_t done,
                       uint64_t *offset);

/* How far the transfer moves a range over itself, or 0 if it is no slide. */
uint64_t sxcSlideDistance(const SxcPlan *plan, const SxcTransfer *transfer);

#endif
