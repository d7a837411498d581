#include "manager/pipes.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "scsi/xcopy.h"
#include "simulator/pipes.h"
#include "transform/keys.h"

enum {
    listId = 254,
    heldHeaderSize = 4,
    largestHead = sxcListHeaderSize + sxcCscdSize + sxcPipeRequestAt + sxcPipeRequestSize
};

/* An EXTENDED COPY of one segment, and the data that the mover then holds for us. */
typedef struct Exchange {
    const SxcPipe *pipe;
    const SxcIdentity *tape; /* may be NULL */
    SxcSegment segment;
    const uint8_t *inlineData; /* as much as the segment counts; may be NULL */
    uint8_t *held;             /* NULL if none is expected */
    size_t heldRoom;
    size_t heldLength;
} Exchange;

static size_t encodeList(const Exchange *exchange, uint8_t *list)
{
    SxcListHeader header = {listId, sxcListIdHeld, exchange->tape ? sxcCscdSize : 0, 0,
                            .inlineBytes = exchange->inlineData ? exchange->segment.count : 0};
    uint8_t *next = list + sxcListHeaderSize;
    if (exchange->tape)
        sxcEncodeCscd(&(SxcCscd){sxcPeripheralTape, .designator = exchange->tape->designator},
                      next);
    next += header.cscdBytes;
    header.segmentBytes = (uint32_t)sxcEncodeSegment(&exchange->segment, next);
    next += header.segmentBytes;
    if (exchange->inlineData)
        memcpy(next, exchange->inlineData, header.inlineBytes);
    sxcEncodeListHeader(&header, list);
    return (size_t)(next - list) + header.inlineBytes;
}

static bool fetchHeld(SxcDevice *mover, Exchange *exchange, uint8_t *reply, SxcTask *task)
{
    uint32_t room = (uint32_t)(heldHeaderSize + exchange->heldRoom);
    sxcPrepareTask(task, (SxcCdb){sxcCdbReceiveCopyResults, sxcActionHeldData, listId, room}, reply,
                   room, exchange->pipe->set->setup->registry->timeouts.quick);
    if (!sxcExecute(mover, task))
        return false;
    if (task->transferred < heldHeaderSize ||
        sxcGet32(reply) != task->transferred - heldHeaderSize) {
        sxcLeaveUnanswered(task, sxcUnknown, "the mover's reply is cut short");
        return false;
    }
    exchange->heldLength = sxcGet32(reply);
    memcpy(exchange->held, reply + heldHeaderSize, exchange->heldLength);
    return true;
}

/* Safe from any thread. False with the failure in task. */
static bool sendSegment(Exchange *exchange, SxcTask *task)
{
    SxcPipeSet *set = exchange->pipe->set;
    const SxcTimeouts *timeouts = &set->setup->registry->timeouts;
    SxcDevice *mover = exchange->pipe->isRemote ? set->remote.device : set->embedded;
    uint8_t *buffer = malloc(largestHead + exchange->heldRoom + exchange->segment.count);
    if (!buffer) {
        *task = (SxcTask){0};
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
        return false;
    }
    size_t length = encodeList(exchange, buffer);
    bool readsTape = exchange->held && exchange->tape;
    sxcPrepareTask(task, (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)length},
                   buffer, length, readsTape ? timeouts->tape : timeouts->disk);
    pthread_mutex_lock(&set->lock);
    bool good = sxcExecute(mover, task);
    if (good && exchange->held)
        good = fetchHeld(mover, exchange, buffer, task);
    pthread_mutex_unlock(&set->lock);
    task->data = NULL;
    free(buffer);
    return good;
}

static bool sendRequest(Exchange *exchange, SxcPipeRequest request, SxcTask *task)
{
    uint8_t bytes[sxcPipeRequestSize];
    request.pipe = exchange->pipe->number;
    sxcEncodePipeRequest(&request, bytes);
    exchange->segment =
        (SxcSegment){exchange->tape ? sxcSegTapeToPipe : sxcSegPipe, .embedded = bytes};
    bool good = sendSegment(exchange, task);
    exchange->segment.embedded = NULL;
    return good;
}

/* Returns the identity under which the pipe's mover finds the tape. */
static const SxcIdentity *presentTape(const SxcPipe *pipe, const SxcHandle *tape)
{
    if (pipe->isRemote)
        return &tape->identity;
    SxcUnit *unit = &pipe->set->embeddedTape;
    *unit = (SxcUnit){tape->device, tape->identity, true};
    unit->identity.designator = sxcPipeIdentity(SXC_MOST_PIPES, false).designator;
    return &unit->identity;
}

static bool requestFailed(const SxcPipe *pipe, const SxcHandle *tape, const SxcTask *task)
{
    const SxcPipeSet *set = pipe->set;
    SxcError *error = &set->failure->error;
    if (task->outcome != sxcAnswered)
        set->failure->mayHaveLostWrites = true;
    if (tape)
        return sxcDeviceCommandFailed(set->setup->registry, tape->path, task, "reading it", error);
    char action[SXC_MESSAGE_SIZE / 2];
    sxcFormat(action, sizeof action, "the transform in \"%s\"",
              pipe->isRemote ? set->remote.name : "embedded");
    return sxcTaskFailed(task, action, error);
}

bool sxcAskPipe(SxcPipe *pipe, SxcPipeRequest request, const SxcHandle *tape, SxcPipeReply *reply)
{
    SxcPipeSet *set = pipe->set;
    uint8_t held[sxcPipeReplySize];
    Exchange exchange = {pipe, .held = held, .heldRoom = sizeof held};
    if (tape)
        exchange.tape = presentTape(pipe, tape);
    set->totals->commands++;
    set->totals->segments++;
    SxcTask task;
    if (!sendRequest(&exchange, request, &task))
        return requestFailed(pipe, tape, &task);
    if (!sxcDecodePipeReply(held, exchange.heldLength, reply))
        return SXC_FAIL(&set->failure->error, sxcErrorIo,
                        "the mover's reply about a transform is malformed");
    return true;
}

void sxcShutPipe(SxcPipe *pipe)
{
    bool mayBeUnreachable = pipe->isRemote && pipe->set->failure->mayHaveLostWrites;
    SxcTask task;
    /* If this fails, the end of the session closes the pipe. */
    if (pipe->isOpen && !mayBeUnreachable)
        sendRequest(&(Exchange){.pipe = pipe}, (SxcPipeRequest){.action = sxcPipeClose}, &task);
    pipe->isOpen = false;
}

static bool writeInlet(const SxcPipe *pipe, const uint8_t *bytes, uint32_t length, SxcTask *task)
{
    SxcIdentity inlet = sxcPipeIdentity(pipe->number, false);
    Exchange exchange = {
        pipe, &inlet,
        .segment = {sxcSegInlineToStream, .count = length, .destination.transferLength = length},
        .inlineData = bytes};
    return sendSegment(&exchange, task);
}

static bool readOutlet(const SxcPipe *pipe, uint64_t position, uint8_t *bytes, uint32_t length,
                       SxcTask *task)
{
    Exchange exchange = {pipe, .held = bytes, .heldRoom = length};
    SxcPipeRequest request = {.action = sxcPipeFetch, .count = length, .position = position};
    if (!sendRequest(&exchange, request, task))
        return false;
    if (exchange.heldLength < length) {
        sxcLeaveUnanswered(task, sxcUnknown, "the mover gave too few bytes");
        return false;
    }
    return true;
}

static void submitToEnd(SxcDevice *device, SxcTask *task)
{
    const SxcPipe *pipe = ((SxcPipeEnd *)device)->pipe;
    bool isOutlet = device == &pipe->outlet.device;
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, !isOutlet, &cdb)->action;
    if (action != (isOutlet ? sxcDoRead : sxcDoWrite)) {
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
        task->done(task);
        return;
    }
    sxcAnswerGood(task, task->length);
    for (size_t done = 0; done < task->length; done += SXC_MAX_HELD_BYTES) {
        uint8_t *bytes = task->data + done;
        uint32_t length = (uint32_t)sxcMin(task->length - done, SXC_MAX_HELD_BYTES);
        SxcTask part;
        bool good = isOutlet ? readOutlet(pipe, cdb.address + done, bytes, length, &part)
                             : writeInlet(pipe, bytes, length, &part);
        if (!good) {
            /* The part's own answer might have the whole task sent again. */
            char cause[SXC_DETAIL_SIZE];
            sxcLeaveUnanswered(task, sxcUnknown, sxcDescribeTask(&part, cause, sizeof cause));
            break;
        }
    }
    task->done(task);
}

void sxcInitPipeSet(SxcPipeSet *set, const SxcFlowSetup *setup, SxcFlowFailure *failure,
                    SxcResult *totals)
{
    *set = (SxcPipeSet){.setup = setup, .failure = failure, .totals = totals};
    pthread_mutex_init(&set->lock, NULL);
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipe *pipe = &set->pipes[i];
        pipe->set = set;
        pipe->number = (uint8_t)i;
        pipe->hostOnly = (SxcFallback){"transform", pipe->hostReason, 0};
        pipe->inlet = pipe->outlet = (SxcPipeEnd){{submitToEnd, NULL}, pipe};
    }
}

bool sxcOpenEmbeddedTransformMover(SxcPipeSet *set)
{
    if (set->embedded)
        return true;
    set->embeddedPipes = sxcOpenPipes(sxcKeyFolder(set->setup->command.keyFolder), NULL);
    if (!set->embeddedPipes)
        return SXC_NO_MEMORY(&set->failure->error);
    SxcMoverSetup setup = {&set->embeddedTape, 1, .timeouts = set->setup->registry->timeouts,
                           .pipes = set->embeddedPipes};
    sxcFindProfile(sxcProfileName(0), &setup.profile);
    set->embedded = sxcOpenBlockingMover(&setup);
    if (set->embedded)
        return true;
    sxcClosePipes(set->embeddedPipes);
    set->embeddedPipes = NULL;
    return SXC_NO_MEMORY(&set->failure->error);
}

void sxcClosePipeSet(SxcPipeSet *set)
{
    for (size_t i = 0; i < SXC_MOST_PIPES; i++)
        sxcShutPipe(&set->pipes[i]);
    sxcCloseHandle(&set->remote);
    sxcCloseDevice(set->embedded);
    sxcClosePipes(set->embeddedPipes);
    pthread_mutex_destroy(&set->lock);
}
