/* Commands to a pipe's mover, and the devices by which the embedded mover reaches a pipe. */
#include <stdlib.h>

#include "manager/flow.h"

enum {
    listId = 254,
    heldHeaderSize = 4,
    largestHead = sxcListHeaderSize + sxcCscdSize + sxcPipeRequestAt + sxcPipeRequestSize
};

typedef struct Exchange {
    const SxcPipe *pipe;
    const SxcIdentity *tape; /* may be NULL */
    SxcSegment segment;
    const uint8_t *inlineData; /* the segment's count of it */
    uint8_t *held;
    size_t heldRoom;
    size_t heldLength;
} Exchange;

static size_t encode(const Exchange *exchange, uint8_t *list)
{
    SxcListHeader header = {listId, sxcListIdHeld, exchange->tape ? sxcCscdSize : 0, 0,
                            exchange->inlineData ? exchange->segment.count : 0};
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
                   room, exchange->pipe->flow->setup.registry->timeouts.quick);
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
static bool send(Exchange *exchange, SxcTask *task)
{
    SxcFlow *flow = exchange->pipe->flow;
    SxcKeepers *keepers = &flow->keepers;
    const SxcTimeouts *timeouts = &flow->setup.registry->timeouts;
    SxcDevice *mover = exchange->pipe->isRemote ? keepers->remote.device : keepers->embedded;
    uint8_t *buffer = malloc(largestHead + exchange->heldRoom + exchange->segment.count);
    if (!buffer) {
        *task = (SxcTask){0};
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
        return false;
    }
    size_t length = encode(exchange, buffer);
    sxcPrepareTask(task, (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)length},
                   buffer, length,
                   exchange->held && exchange->tape ? timeouts->tape : timeouts->disk);
    pthread_mutex_lock(&keepers->lock);
    bool good =
        sxcExecute(mover, task) && (!exchange->held || fetchHeld(mover, exchange, buffer, task));
    pthread_mutex_unlock(&keepers->lock);
    task->data = NULL;
    free(buffer);
    return good;
}

static bool request(Exchange *exchange, SxcPipeRequest request, SxcTask *task)
{
    uint8_t bytes[sxcPipeRequestSize];
    request.pipe = exchange->pipe->stream.pipe;
    sxcEncodePipeRequest(&request, bytes);
    exchange->segment =
        (SxcSegment){exchange->tape ? sxcSegTapeToPipe : sxcSegPipe, .embedded = bytes};
    bool good = send(exchange, task);
    exchange->segment.embedded = NULL;
    return good;
}

bool sxcAskPipe(SxcFlow *flow, SxcPipe *pipe, SxcPipeRequest asked, const SxcHandle *tape,
                SxcPipeReply *reply)
{
    uint8_t held[sxcPipeReplySize];
    Exchange exchange = {pipe, tape ? &tape->identity : NULL, .held = held,
                         .heldRoom = sizeof held};
    if (tape && !pipe->isRemote) {
        flow->keepers.tape = (SxcUnit){tape->device, tape->identity, true};
        flow->keepers.tape.identity.designator = sxcPipeIdentity(SXC_MOST_PIPES, false).designator;
        exchange.tape = &flow->keepers.tape.identity;
    }
    SxcTask task;
    flow->report.totals.commands++;
    flow->report.totals.segments++;
    if (request(&exchange, asked, &task))
        return sxcDecodePipeReply(held, exchange.heldLength, reply) ||
               SXC_FAIL(&flow->error, sxcErrorIo,
                        "the mover's reply about a transform is malformed");
    flow->mayHaveLostWrites |= task.outcome != sxcAnswered;
    if (tape)
        return sxcSeriesFailed(flow->setup.registry, tape->path, &task, "reading it", &flow->error);
    char action[SXC_MESSAGE_SIZE / 2];
    sxcFormat(action, sizeof action, "the transform in \"%s\"",
              pipe->isRemote ? flow->keepers.remote.name : "embedded");
    return sxcTaskFailed(&task, action, &flow->error);
}

void sxcShutPipe(SxcPipe *pipe)
{
    /* If this fails, the end of the session does it. */
    SxcTask task;
    if (pipe->isOpen && (!pipe->isRemote || !pipe->flow->mayHaveLostWrites))
        request(&(Exchange){.pipe = pipe}, (SxcPipeRequest){.action = sxcPipeClose}, &task);
    pipe->isOpen = false;
}

static bool transferPart(const SxcPipe *pipe, bool reads, uint64_t position, uint8_t *bytes,
                         uint32_t length, SxcTask *task)
{
    Exchange exchange = {.pipe = pipe};
    if (!reads) {
        SxcIdentity inlet = sxcPipeIdentity(pipe->stream.pipe, false);
        exchange.tape = &inlet;
        exchange.inlineData = bytes;
        exchange.segment = (SxcSegment){sxcSegInlineToStream, .count = length,
                                        .destination.transferLength = length};
        return send(&exchange, task);
    }
    exchange.held = bytes;
    exchange.heldRoom = length;
    if (!request(&exchange,
                 (SxcPipeRequest){.action = sxcPipeFetch, .count = length, .position = position},
                 task))
        return false;
    if (exchange.heldLength < length)
        sxcLeaveUnanswered(task, sxcUnknown, "the mover gave too few bytes");
    return exchange.heldLength == length;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    const SxcPipe *pipe = ((SxcPipeEnd *)device)->pipe;
    bool reads = device == &pipe->ends[true].device;
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, !reads, &cdb)->action;
    if (action != (reads ? sxcDoRead : sxcDoWrite)) {
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
        task->done(task);
        return;
    }
    sxcAnswerGood(task, task->length);
    for (size_t done = 0; done < task->length; done += SXC_MAX_HELD_BYTES) {
        SxcTask part;
        if (transferPart(pipe, reads, cdb.address + done, task->data + done,
                         (uint32_t)sxcMin(task->length - done, SXC_MAX_HELD_BYTES), &part))
            continue;
        /* Not its own answer, after which the whole might be sent again. */
        char cause[SXC_DETAIL_SIZE];
        sxcLeaveUnanswered(task, sxcUnknown, sxcDescribeTask(&part, cause, sizeof cause));
        break;
    }
    task->done(task);
}

void sxcSetUpPipe(SxcFlow *flow, size_t number)
{
    SxcPipe *pipe = &flow->pipes[number];
    pipe->flow = flow;
    pipe->stream.pipe = (uint8_t)number;
    pipe->hostOnly = (SxcFallback){"transform", pipe->hostReason, 0};
    pipe->ends[0] = pipe->ends[1] = (SxcPipeEnd){{submit, NULL}, pipe};
    STAILQ_INIT(&pipe->feed.slices);
}
