/*
 * Runs orders that arrive bit by bit, or whose lengths show only as they run. Each order is an
 * errand, which waits its turn at its FIFOs and its device, and gets as far as its bytes allow.
 * What the errands would write is gathered into a round of ordinary commands. One thread does all
 * this.
 */
#ifndef SXC_MANAGER_FLOW_H
#define SXC_MANAGER_FLOW_H

#include <pthread.h>
#include <sys/queue.h>

#include "copyagent/series.h"
#include "manager/parcel.h"
#include "scsi/pipe.h"

#define SXC_NO_SIDE ((SxcSide)sxcSideCount)

typedef struct SxcFlow SxcFlow;
typedef struct SxcErrand SxcErrand;
typedef struct SxcFifo SxcFifo;
typedef struct SxcPipe SxcPipe;

/* What bytes on their way hold back: a marker, or further holds. It ends with its last user. */
typedef struct SxcHold {
    size_t users;
    struct SxcHold *further[2];
    struct SxcHold *nextEnded;
    SxcParcel *parcel;
    const SxcOrder *marker; /* in the parcel */
} SxcHold;

typedef enum SxcOrigin {
    sxcFromDisk,
    sxcFromStage,
    sxcFromOutlet,
    sxcFromZeros,
    sxcFromMemory,
    sxcFromFile
} SxcOrigin;

/* Where some bytes of a FIFO are. */
typedef struct SxcSlice {
    STAILQ_ENTRY(SxcSlice) inList;
    LIST_ENTRY(SxcSlice) atOutlet;
    SxcOrigin origin;
    uint32_t device; /* or the pipe's number */
    uint64_t offset;
    uint64_t length;
    const void *place; /* the memory, or the file's path */
    SxcParcel *parcel; /* which keeps that */
    SxcHold *hold;
    SxcFifo *fifo;
    double hostShare; /* of the input that an outlet's bytes were made from */
} SxcSlice;

typedef STAILQ_HEAD(SxcSlices, SxcSlice) SxcSlices;

typedef struct SxcTurn {
    STAILQ_ENTRY(SxcTurn) inLane;
    SxcErrand *errand;
    struct SxcLane *lane;
} SxcTurn;

/* Errands that have to run in list order. */
typedef STAILQ_HEAD(SxcLane, SxcTurn) SxcLane;

/* A taker that comes before this appender does not see its bytes. */
typedef struct SxcBound {
    uint64_t rank;
    uint64_t entered;
} SxcBound;

/* An order, once its parcel may be gone. */
typedef struct SxcCulprit {
    SxcSide side;
    SxcOrderType type;
    size_t index;
} SxcCulprit;

struct SxcFifo {
    const char *name;
    SxcSide owner;  /* who takes from it */
    bool isLink;    /* the side before the owner fills it */
    bool isInbound; /* its bytes are that side's */
    bool isGuess;   /* in a rehearsal, its length is not the true one */
    bool wasTaken;  /* some order takes from it */
    SxcSlices slices;
    SxcSlice *last;
    uint64_t entered; /* these two may wrap */
    uint64_t left;
    SxcLane appenders;
    SxcLane takers;
    SXC_VECTOR(SxcBound) bounds;
    size_t firstBound;
    SxcCulprit lastAppender;
    SxcHold *entering; /* the next marker's, for the bytes that enter until then */
    SxcHold *leaving;  /* the same for the owner of an inbound one, and the bytes that it takes */
};

struct SxcErrand {
    TAILQ_ENTRY(SxcErrand) inFlow;
    STAILQ_ENTRY(SxcErrand) inQueue;
    bool isQueued;
    bool hasStarted;
    const SxcOrder *order;
    SxcParcel *parcel;
    SxcCulprit culprit;
    uint64_t rank; /* its place in the three lists, end to end */
    SxcFifo *from;
    SxcFifo *to;
    SxcFifo *kept;      /* of a copy of all: what takes the place of from */
    SxcHold *keptEpoch; /* its first, until the errand starts */
    SxcTurn turns[3];
    uint64_t bytes; /* unless it takes all */
    uint64_t done;
    size_t flushesBefore;
    SxcPipe *pipe;
};

typedef STAILQ_HEAD(SxcErrandQueue, SxcErrand) SxcErrandQueue;

/* An ordinary command in the making. */
typedef struct SxcDraft {
    SXC_VECTOR(SxcOrder) orders;
    SXC_VECTOR(SxcCulprit) culprits; /* by order */
    SXC_VECTOR(size_t) numbers;      /* the same, as steps show them */
    SxcSlices slices;
    uint64_t bytes;
    uint64_t freshBytes; /* that have not come out of a pipe */
    double taintedBytes; /* that a mover made from bytes of the host's */
    bool readsDisks;
    bool usesMadeUp;
} SxcDraft;

typedef struct SxcPipeEnd {
    SxcDevice device;
    SxcPipe *pipe;
} SxcPipeEnd;

typedef struct SxcUnsettled {
    uint64_t end; /* in the pipe's input */
    SxcHold *hold;
} SxcUnsettled;

/* Our side of a mover's pipe. */
struct SxcPipe {
    SxcFlow *flow;
    SxcPipeEnd ends[2]; /* how the embedded mover reaches its inlet and outlet */
    bool isOpen;
    bool isRemote;
    SxcPipeRequest stream; /* its number, and its last transform and key */
    char name[64];
    SxcFallback hostOnly;
    char hostReason[SXC_MESSAGE_SIZE];
    SxcFifo *fifo;     /* which its output enters */
    SxcErrand *errand; /* NULL between streams */
    LIST_HEAD(, SxcSlice) slices;
    uint64_t produced;

    /* Of the stream. */
    SxcDraft feed;
    uint64_t fed;
    uint64_t waiting; /* in the inlet */
    uint64_t settled;
    double hostBytes; /* of those that are fed and not settled */
    double hostShare;
    bool hasEnded; /* all has been fed */
    bool hasWork;
    bool isDone;
    SXC_VECTOR(SxcUnsettled) unsettled;
    SxcHold *epoch;
};

/* The two movers that may have pipes. */
typedef struct SxcKeepers {
    bool wasSought;
    SxcHandle remote;                    /* its device is NULL if there is none */
    char obstacle[SXC_MESSAGE_SIZE / 2]; /* and this says why */
    SxcPipes *pipes;
    SxcUnit tape;
    SxcDevice *embedded;
    pthread_mutex_t lock;
} SxcKeepers;

/* Stands in for a tape drive while movers are sought. */
typedef struct SxcLookout {
    SxcDevice device;
    SxcDevice *drive;     /* NULL unless it is posted, and once the drive is closed */
    atomic_bool hasHeard; /* and the next is set once the news can be read */
    atomic_bool hasNews;
    SxcTask news;
} SxcLookout;

typedef struct SxcMediumState {
    SxcLane lanes[sxcSideCount];
    bool isWritten;
    bool isInRound;
    bool isUnflushed;
    bool wasRead;     /* these two of a tape, by the orders so far */
    bool hasGoneBack; /* since */
    uint64_t position;
    void *reads; /* a tree of ranges */
    SxcLookout lookout;
} SxcMediumState;

typedef struct SxcEarlyMarker {
    SxcParcel *parcel;
    size_t number;
} SxcEarlyMarker;

typedef struct SxcSideState {
    SxcNames names;
    SXC_VECTOR(SxcFifo *) fifos; /* by name */
    SxcFifo *inbound;
    SXC_VECTOR(SxcEarlyMarker) earlyMarkers; /* on that, before any order that takes from it */
    SxcLane calls;                           /* of sources and sinks */
    SxcBytes sinkBytes;                      /* what the first of those has been brought so far */
    size_t errandCount;
    size_t flushesEntered;
    size_t flushesDone;
    bool hasEnded;
} SxcSideState;

/* A part of what a sink is to be given. */
typedef struct SxcDelivery {
    SxcParcel *parcel;
    const SxcOrder *order;
    SxcCulprit culprit;
    bool isLast;
} SxcDelivery;

typedef struct SxcFlowSetup {
    SxcCommand command; /* its orders and result are not used */
    SxcRegistry *registry;
    SxcRights rights;
    const bool *used; /* by device: a transform's mover has to reach it */
    /* If set, it is called in place of the command's. */
    void (*onMarker)(void *context, SxcSide side, const char *name, size_t order);
    const atomic_bool *isAbandoned; /* may be NULL */
    bool rehearses;
    bool checkpointsOften;
    bool markersStopAtPipes; /* they fire once a transform has been given the bytes */
    /* For one tape that gets only records: puts another in its place, and may change the mover. */
    bool (*changeTape)(void *context, uint64_t written, const char **mover, SxcError *error);
} SxcFlowSetup;

struct SxcFlow {
    SxcFlowSetup setup;
    SxcError error;
    SxcSide errorOwner; /* who may read its message, besides the manager */
    SxcSide errorSide;  /* whose order it names */
    bool countsDiffer;
    bool mayHaveLostWrites;
    bool isClosing;
    SxcReport report;
    uint64_t doneBytes;
    uint64_t totalBytes;

    SxcSideState sides[sxcSideCount];
    SxcMediumState *media; /* by device */
    SXC_VECTOR(SxcFifo *) fifos;
    SxcFifo *stranded; /* has bytes that nobody will take */
    size_t sliceCount;
    size_t enteredOrders;
    atomic_size_t sourceBytes;
    bool isStalled;
    bool hasFinishedErrand;
    SxcNames literalFiles;
    SxcNames outputFiles;

    TAILQ_HEAD(, SxcErrand) errands;
    const SxcErrand *running;
    SxcErrandQueue ready[2]; /* those that put bytes out are last, so that they get most at once */
    SxcErrandQueue deferred; /* until after the round */

    SxcDraft writes;
    SxcDraft deliveries;
    SXC_VECTOR(SxcDelivery) sinks;
    size_t deliveredSinks;
    SxcBegunFiles begunFiles;
    SXC_VECTOR(SxcHold *) reachedMarkers;

    SxcPipe pipes[SXC_MOST_PIPES];
    SxcKeepers keepers;
    SxcDevice *stage;
    uint64_t stageEnd;
    size_t stagedSlices;
};

/* After the real devices, commands have these. */
enum {
    sxcKeeperSlot,
    sxcStageSlot,
    sxcFirstPipeSlot,
    sxcSlotCount = sxcFirstPipeSlot + 2 * SXC_MOST_PIPES
};

static inline uint32_t sxcSlotDevice(const SxcFlow *flow, size_t slot)
{
    return (uint32_t)(flow->setup.registry->count + slot);
}

static inline uint32_t sxcPipeDevice(const SxcFlow *flow, size_t pipe, bool ofOutlet)
{
    return sxcSlotDevice(flow, sxcFirstPipeSlot + 2 * pipe + ofOutlet);
}

static inline SxcMediumState *sxcMediumOf(const SxcFlow *flow, uint32_t device)
{
    return &flow->media[flow->setup.rights.devices[device].medium];
}

static inline bool sxcHeedsMarkers(const SxcFlow *flow)
{
    return !flow->setup.rehearses && (flow->setup.onMarker || flow->setup.command.onMarker);
}

/* The one that its owner's markers end. */
static inline SxcHold **sxcWatchedEpoch(SxcFifo *fifo)
{
    return fifo->isInbound ? &fifo->leaving : &fifo->entering;
}

static inline bool sxcTakesAll(const SxcErrand *errand)
{
    return errand->order->flags & sxcOrderAll;
}

/* Unless it says otherwise, each bool below is false with the flow's error set. */

/* flow.c: NULL when memory runs out. */
SxcFlow *sxcOpenFlow(const SxcFlowSetup *setup);

/* flow.c: runs a round, and sets whether there was anything to do. */
bool sxcAdvanceFlow(SxcFlow *flow, bool *advanced);

/* flow.c: for a flow that has nothing to do. Stages bytes, if that would help. */
bool sxcUnblockFlow(SxcFlow *flow, bool *advanced);

/* flow.c: for one whose sides have all ended. */
bool sxcDrainFlow(SxcFlow *flow);

/* flow.c: plain answers, with no error. */
bool sxcHaveSidesEnded(const SxcFlow *flow);
bool sxcIsFlowCancelled(const SxcFlow *flow);

/* flow.c: for a flow that has nothing to do: whose orders it waits for. */
SxcSide sxcAwaitedSide(const SxcFlow *flow);

/* flow.c: flushes, and completes the report. */
void sxcConcludeFlow(SxcFlow *flow);
void sxcCloseFlow(SxcFlow *flow);

/* flow.c: each side's list is a chain of parcels. The second goes through whole ones as if they
 * ran. */
bool sxcEnterLists(SxcFlow *flow, SxcParcel *const lists[sxcSideCount]);
bool sxcRehearseFlow(SxcFlow *flow, SxcParcel *const lists[sxcSideCount]);

bool sxcFlowGoesOn(SxcFlow *flow);

/* flow.c: names the order in an error that says nothing of another side. Always false. */
bool sxcBlameOwn(SxcFlow *flow, SxcCulprit culprit);

/* errands.c: makes errands of a parcel whose orders have been admitted. */
bool sxcEnterParcel(SxcFlow *flow, SxcParcel *parcel);

/* errands.c: advances every errand that can. */
bool sxcSettleErrands(SxcFlow *flow);
void sxcWake(SxcFlow *flow, SxcErrand *errand);
void sxcWakeFirst(SxcFlow *flow, const SxcLane *lane);

/* errands.c: these two are always true. The second frees it. */
bool sxcDefer(SxcFlow *flow, SxcErrand *errand);
bool sxcFinishErrand(SxcFlow *flow, SxcErrand *errand);

/* advance.c: for one whose turn it is in all its lanes. */
bool sxcAdvanceErrand(SxcFlow *flow, SxcErrand *errand);

/* advance.c: sets what the errand can take now, and whether that is the last. */
bool sxcMeasureTaking(SxcFlow *flow, SxcErrand *errand, uint64_t *bytes, bool *isLast);

/* hazards.c: refuse what would read a range or file after it has been overwritten. */
bool sxcNoteRead(SxcFlow *flow, const SxcErrand *errand);
bool sxcCheckUnread(SxcFlow *flow, const SxcErrand *errand, uint64_t start, uint64_t length);
bool sxcNoteTapeOrder(SxcFlow *flow, const SxcOrder *order);
bool sxcNoteFile(SxcFlow *flow, const SxcOrder *order);

/* holds.c: these take NULL. */
SxcHold *sxcUseHold(SxcHold *hold);
void sxcDropHold(SxcFlow *flow, SxcHold *hold);

/* holds.c: makes the slice hold the epoch as well. The one before it may be NULL. */
bool sxcJoinEpoch(SxcFlow *flow, SxcSlice *slice, SxcHold **epoch, const SxcSlice *before);

/* holds.c: starts the next, and returns the caller's use of this one. NULL on failure. */
SxcHold *sxcEndEpoch(SxcFlow *flow, SxcHold **epoch);

/* holds.c: makes the hold last as long as the epoch's bytes so far. It takes over the hold. */
bool sxcHoldBehind(SxcFlow *flow, SxcHold **epoch, SxcHold *hold);

/* fifos.c: NULL on failure. */
SxcFifo *sxcNewFifo(SxcFlow *flow, const char *name, SxcSide owner);
void sxcFreeFifo(SxcFlow *flow, SxcFifo *fifo);

/* fifos.c: the bytes that a taker may see, and whether there will be no more. */
uint64_t sxcVisibleBytes(const SxcFlow *flow, const SxcErrand *taker, bool *isClosed);
bool sxcStartAppending(SxcFlow *flow, const SxcErrand *appender, SxcFifo *fifo);

/* fifos.c: these two add to the errand's FIFO. The second empties the list, even on failure. */
bool sxcSupplySlice(SxcFlow *flow, const SxcErrand *errand, SxcSlice pattern);
bool sxcAppendSlices(SxcFlow *flow, const SxcErrand *errand, SxcFifo *fifo, SxcSlices *slices);

/* fifos.c: these two add the first bytes to the list. */
bool sxcTakeSlices(SxcFlow *flow, SxcFifo *fifo, uint64_t bytes, SxcSlices *taken);
bool sxcCopySlices(SxcFlow *flow, const SxcSlices *slices, uint64_t bytes, SxcSlices *copies);
void sxcDropSlices(SxcFlow *flow, SxcSlices *slices);

/* fifos.c: the first notes a FIFO whose bytes nobody will take, and the second fails for it. */
void sxcNoteIfStranded(SxcFlow *flow, SxcFifo *fifo);
bool sxcCheckStranded(SxcFlow *flow);

/* drafts.c: how many of the FIFO's first bytes the draft should take. 0 if it is full. */
uint64_t sxcDraftRoom(const SxcFlow *flow, const SxcDraft *draft, const SxcFifo *fifo,
                      uint64_t wanted);

/* drafts.c: adds an order, in the one FIFO that drafts have. */
bool sxcDraftOrder(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, SxcOrder order);
bool sxcDraftSlice(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, const SxcSlice *slice);

/* drafts.c: adds the slices, which it takes over, and an order that takes them all. */
bool sxcDraftWrite(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, SxcSlices *slices,
                   SxcOrder write);

/* drafts.c: leaves out so many of the bytes that have yet to be written. */
void sxcSkipWritten(SxcDraft *draft, uint64_t bytes);
void sxcEmptyDraft(SxcFlow *flow, SxcDraft *draft);
void sxcFreeDraft(SxcFlow *flow, SxcDraft *draft);

/* round.c: runs the draft. Sets how many of its bytes came by way of the host. */
bool sxcRunDraft(SxcFlow *flow, SxcDraft *draft, double *hostBytes);

/* round.c: only plans it. A failure is in the result alone. */
SxcStatus sxcTryDraft(SxcFlow *flow, const SxcDraft *draft, SxcResult *result);

/* round.c: where the tape, which is its own path, was left. */
uint64_t *sxcExpectedPosition(SxcFlow *flow, size_t tape);

/* round.c: an SxcSinkFunction, whose context is the flow. */
int sxcDeliver(void *context, const void *bytes, size_t length);

/* lookout.c: the second is false, with that error set, if a drive has lost records or its place. */
void sxcPostLookouts(SxcFlow *flow);
bool sxcRelieveLookouts(SxcFlow *flow, SxcError *error);

/* transforms.c: for a transform, or a read of a tape. */
bool sxcAdvancePiped(SxcFlow *flow, SxcErrand *errand);

/* transforms.c: has the pipe work, if it has input and room. */
bool sxcRunPipe(SxcFlow *flow, SxcPipe *pipe, bool *advanced);

/* transforms.c: a plain answer, with no error. */
bool sxcIsOutletFull(const SxcPipe *pipe);

/* spill.c: moves what the outlet holds to the host's staging file. */
bool sxcSpill(SxcFlow *flow, SxcPipe *pipe);

/* keepers.c: opens the pipe afresh for its stream, in the best mover that will take that. */
bool sxcPlacePipe(SxcFlow *flow, SxcPipe *pipe, SxcCulprit culprit);

/* wire.c: a reply that states a problem is no failure. The tape is for a fill. */
bool sxcAskPipe(SxcFlow *flow, SxcPipe *pipe, SxcPipeRequest asked, const SxcHandle *tape,
                SxcPipeReply *reply);
void sxcSetUpPipe(SxcFlow *flow, size_t number);
void sxcShutPipe(SxcPipe *pipe);

#endif
