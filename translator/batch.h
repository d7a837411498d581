/*
 * The last two passes: lower and pack. They make one command at a time, so memory does not grow
 * with the bytes copied, and any stretch of the plan can be lowered again under new limits.
 */
#ifndef SXC_TRANSLATOR_BATCH_H
#define SXC_TRANSLATOR_BATCH_H

#include "scsi/xcopy.h"
#include "translator/plan.h"

#define SXC_EMBEDDED 0 /* the embedded mover's number */
#define SXC_MAX_CANDIDATES 3
#define SXC_BATCH_BYTES (64 * SXC_MIB)

/* Why the host carries bytes. A route may give a reason of its own, from sxcReasonCount up. */
typedef enum SxcReason {
    sxcReasonNone,
    sxcReasonLiteral,
    sxcReasonApplication,
    sxcReasonStaged,
    sxcReasonInPlace,
    sxcReasonRagged,
    sxcReasonMisaligned,
    sxcReasonDescriptor,
    sxcReasonLimits,
    sxcReasonSplit,
    sxcReasonTwins,
    sxcReasonHole,
    sxcReasonZeros,
    sxcReasonCount
} SxcReason;

/* The external movers that reach a pair of devices, best first. */
typedef struct SxcRoute {
    uint16_t movers[SXC_MAX_CANDIDATES];
    uint16_t count;
    uint32_t reason; /* if there are none */
} SxcRoute;

/* In place of a descriptor type: whole blocks that the disk itself makes zeros. */
#define SXC_ZEROING 0xFE

typedef struct SxcZeroing {
    uint64_t mostBytes; /* in one command; 0 if the disk has none for it */
    bool isLocal;
    bool byToken;
} SxcZeroing;

typedef struct SxcRouting {
    const SxcCopyLimits *limits; /* by mover */
    const SxcRoute *routes;      /* by source and target, among the real devices */
    uint64_t batchBytes;         /* a command is cut to this, where its records allow */
    const SxcZeroing *zeroing;   /* by real device; may be NULL */
} SxcRouting;

/* A stretch of the plan, at both ends of which a mover holds no bytes. */
typedef struct SxcSpan {
    SxcCursor start;
    SxcCursor end;
} SxcSpan;

/* One segment descriptor. */
typedef struct SxcPart {
    uint32_t transfer;
    uint32_t reason;
    uint64_t offset; /* into the transfer */
    uint64_t length;
    uint32_t padding; /* zeros that the mover adds */
    uint8_t type;
    bool cat;
    bool discards; /* bytes of the transfer's tape records that it does not want */
} SxcPart;

/* One command. All zeros is an empty one, and it can be filled again and again. */
typedef struct SxcBatch {
    SxcSpan span;
    bool isFlush; /* then it is that one transfer, and has no parts */
    bool fenced;  /* all before it must be durable first */
    uint16_t mover;
    SXC_VECTOR(SxcPart) parts; /* there may be none: the span holds only calls and bytes in place */
    SXC_VECTOR(uint16_t) devices;
    uint64_t bytes;
    uint64_t segmentBytes;
    uint64_t inlineBytes;
} SxcBatch;

/*
 * Finds the transfer's index in routes, if it has one. A transfer to or from the host's staging
 * file has the route of its other device. If no mover reaches that, the report then says so, and
 * not that the bytes were staged.
 */
bool sxcRouteIndex(const SxcPlan *plan, const SxcTransfer *transfer, size_t *index);

/* Makes a command from the start of the span, which must not be empty. unit is working space. */
bool sxcPackBatch(const SxcPlan *plan, const SxcRouting *routing, SxcSpan span, SxcBatch *batch,
                  SxcBatch *unit, SxcError *error);

/* Leaves the batch empty. */
void sxcFreeBatch(SxcBatch *batch);

/* Whether the disk makes the zeros itself. Such a batch has one part, and is no EXTENDED COPY. */
static inline bool sxcIsZeroing(const SxcBatch *batch)
{
    return batch->parts.count > 0 && batch->parts.items[0].type == SXC_ZEROING;
}

/* A mover is used by token if it has nothing else. */
static inline bool sxcGoesByToken(const SxcCopyLimits *limits)
{
    return limits->lacksLid1 && !limits->takesLid4;
}

static inline const SxcTransfer *sxcTransferOfPart(const SxcPlan *plan, const SxcPart *part)
{
    return &plan->transfers.items[part->transfer];
}

/* The devices that the part's descriptor names; either may be SXC_NO_DEVICE. */
void sxcDevicesOfPart(const SxcPlan *plan, const SxcPart *part, uint16_t devices[2]);

/* The device's place in the batch's list; the list's count if it has none. */
size_t sxcListedAt(const SxcPlan *plan, const SxcBatch *batch, uint16_t device);

/* Whether the part has bytes of a whole block, or of a tape, as opposed to only a ragged edge. */
bool sxcHasWholeBlock(const SxcPlan *plan, const SxcPart *part);

typedef struct SxcListSetup {
    const SxcDesignator *designators; /* by device, the host's too */
    uint8_t listId;
    SxcListIdUsage usage;
    /* May be NULL, which leaves zeros. False, with the error set, on failure. */
    bool (*readLiterals)(void *context, void *buffer, size_t length, uint64_t offset,
                         SxcError *error);
    void *context;
} SxcListSetup;

/* Replaces the list with the batch's parameter list. */
bool sxcEncodeBatch(const SxcPlan *plan, const SxcBatch *batch, const SxcListSetup *setup,
                    SxcBytes *list, SxcError *error);

#endif
