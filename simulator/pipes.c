#include "simulator/pipes.h"

#include <pthread.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "scsi/pipe.h"
#include "simulator/endpoint.h"
#include "simulator/unit.h"

typedef struct Pipe Pipe;

typedef struct PipeEnd {
    SxcDevice device;
    SxcUnit unit;
    Pipe *pipe;
} PipeEnd;

struct Pipe {
    PipeEnd ends[2];      /* the inlet and the outlet */
    pthread_mutex_t lock; /* guards all below */
    bool isOpen;
    SxcCodec *codec; /* NULL between streams, and after a failure */
    SxcQueue in;
    SxcQueue out;
    uint64_t outStart;
};

struct SxcPipes {
    const char *keyFolder;
    atomic_int *spare;
    Pipe pipes[SXC_MOST_PIPES];
};

static bool holdsOutput(const Pipe *pipe, uint64_t position, uint64_t length)
{
    return pipe->isOpen && position >= pipe->outStart &&
           sxcFits(position - pipe->outStart, length, pipe->out.length);
}

static bool writeInlet(Pipe *pipe, const SxcTask *task)
{
    if (!pipe->codec || !sxcFits(pipe->in.length, task->length, SXC_INLET_BYTES))
        return false;
    return task->length == 0 || sxcQueueAppend(&pipe->in, task->data, task->length);
}

static bool transfer(Pipe *pipe, bool ofOutlet, SxcAction action, uint64_t position, SxcTask *task)
{
    if (!ofOutlet)
        return action == sxcDoWrite && writeInlet(pipe, task);
    if (action != sxcDoRead || !holdsOutput(pipe, position, task->length))
        return false;
    if (task->length > 0)
        memcpy(task->data, sxcQueueFront(&pipe->out) + (position - pipe->outStart), task->length);
    return true;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Pipe *pipe = ((PipeEnd *)device)->pipe;
    bool ofOutlet = device == &pipe->ends[true].device;
    bool ofInlet = !ofOutlet;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcAcceptCommand(task, ofInlet, ofOutlet, &cdb);
    pthread_mutex_lock(&pipe->lock);
    if (form && form->action != sxcDoTestUnitReady &&
        !transfer(pipe, ofOutlet, form->action, cdb.address, task))
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    pthread_mutex_unlock(&pipe->lock);
    task->done(task);
}

static void endStream(Pipe *pipe)
{
    sxcCloseCodec(pipe->codec);
    pipe->codec = NULL;
    sxcQueueDrop(&pipe->in, pipe->in.length);
}

static void closePipe(const SxcPipes *pipes, Pipe *pipe)
{
    if (pipe->isOpen && pipes->spare)
        atomic_fetch_add(pipes->spare, 1);
    endStream(pipe);
    sxcFreeQueue(&pipe->in);
    sxcFreeQueue(&pipe->out);
    pipe->outStart = 0;
    pipe->isOpen = false;
}

static bool openPipe(const SxcPipes *pipes, Pipe *pipe, SxcError *error)
{
    closePipe(pipes, pipe);
    if (pipes->spare && atomic_fetch_sub(pipes->spare, 1) <= 0) {
        atomic_fetch_add(pipes->spare, 1);
        return SXC_FAIL(error, sxcErrorLimit, "it runs as many transforms as it may");
    }
    pipe->isOpen = true;
    return true;
}

static bool begin(const SxcPipes *pipes, Pipe *pipe, const SxcPipeRequest *request,
                  SxcPipeReply *reply, SxcError *error)
{
    SxcKey key = {0};
    SxcTransform transform = request->transform;
    endStream(pipe);
    if (transform && !sxcTransformName(transform))
        return SXC_FAIL(error, sxcErrorInvalid, "it lacks that transform");
    if (sxcNeedsKey(transform)) {
        if (!pipes->keyFolder)
            return SXC_FAIL(error, sxcErrorNotReady, "it has been given no keys");
        if (!sxcLoadKey(pipes->keyFolder, request->key, &key, error))
            return false;
        reply->fingerprint = sxcKeyFingerprint(&key);
    }
    pipe->codec = sxcOpenCodec(transform, &key);
    sxcWipeKey(&key);
    return pipe->codec || SXC_NO_MEMORY(error);
}

/* Both ends count the bytes, so that none is lost or repeated unseen. */
static bool catchUp(Pipe *pipe, const SxcPipeRequest *request, SxcError *error)
{
    if (!pipe->codec || request->fed != pipe->codec->taken + pipe->in.length ||
        !holdsOutput(pipe, request->position, 0))
        return SXC_FAIL(error, sxcErrorIo, "the mover has lost track of the stream");
    sxcQueueDrop(&pipe->out, request->position - pipe->outStart);
    pipe->outStart = request->position;
    return true;
}

/* False if the copy has been ended. */
static bool fill(SxcCopy *copy, Pipe *pipe, uint32_t longest, SxcPipeReply *reply, SxcError *error)
{
    while (!reply->isDone && pipe->out.length < SXC_OUTLET_BYTES) {
        uint8_t *room = sxcQueueRoom(&pipe->out, longest);
        uint32_t length;
        bool ended;
        if (!room) {
            (void)SXC_NO_MEMORY(error);
            break;
        }
        if (!sxcReadAnyRecord(copy, room, longest, &length, &ended))
            return false;
        pipe->out.length += length;
        reply->passed += !ended;
        reply->isDone = length == 0;
    }
    return true;
}

static void runCodec(Pipe *pipe, bool inputEnds, SxcPipeReply *reply, SxcError *error)
{
    sxcPumpCodec(pipe->codec, &pipe->in, &pipe->out, SXC_OUTLET_BYTES, inputEnds, error);
    reply->isDone = pipe->codec->isDone;
    reply->settled = pipe->codec->settled;
}

/* A failure of the pipe itself goes into the reply, and the copy ends well. */
static bool work(SxcCopy *copy, Pipe *pipe, const SxcPipeRequest *request)
{
    const SxcPipes *pipes = copy->setup->pipes;
    SxcPipeReply reply = {0};
    SxcError error = SXC_NO_ERROR;
    if (request->action == sxcPipeClose) {
        closePipe(pipes, pipe);
    } else if (request->action == sxcPipeOpen) {
        if (openPipe(pipes, pipe, &error) && !begin(pipes, pipe, request, &reply, &error))
            closePipe(pipes, pipe);
    } else if (!pipe->isOpen) {
        sxcSetError(&error, sxcErrorIo, "the mover has lost the stream with its connection");
    } else if (request->action == sxcPipeBegin) {
        begin(pipes, pipe, request, &reply, &error);
    } else if (catchUp(pipe, request, &error)) {
        if (request->action != sxcPipeFill)
            runCodec(pipe, request->ends, &reply, &error);
        else if (!fill(copy, pipe, request->count, &reply, &error))
            return false;
    }
    if (error.status != sxcOk || reply.isDone)
        endStream(pipe);
    reply.status = (uint8_t)error.status;
    reply.waiting = (uint32_t)pipe->in.length;
    reply.produced = pipe->outStart + pipe->out.length;
    sxcFormat(reply.text, sizeof reply.text, "%s", error.message);
    uint8_t bytes[sxcPipeReplySize];
    return sxcHoldForInitiator(copy, bytes, sxcEncodePipeReply(&reply, bytes));
}

static bool fetch(SxcCopy *copy, const Pipe *pipe, const SxcPipeRequest *request)
{
    if (!holdsOutput(pipe, request->position, request->count))
        return sxcAbortCopy(copy, sxcAscInvalidCopyOperation, NULL, "the pipe lacks those bytes");
    return sxcHoldForInitiator(
        copy, sxcQueueFront(&pipe->out) + (request->position - pipe->outStart), request->count);
}

static bool isValid(const SxcCopy *copy, const SxcSegment *segment, const SxcPipeRequest *request)
{
    if (request->pipe >= SXC_MOST_PIPES || request->action < sxcPipeOpen ||
        request->action > sxcPipeClose)
        return false;
    bool fills = request->action == sxcPipeFill;
    if (fills != (segment->type == sxcSegTapeToPipe))
        return false;
    if (fills)
        return !copy->source.device->isPipe && request->count > 0 &&
               request->count <= SXC_MAX_RECORD_SIZE;
    if (request->action == sxcPipeFetch && request->count == 0)
        return false;
    return request->count <= SXC_MAX_HELD_BYTES;
}

bool sxcWorkPipe(SxcCopy *copy, const SxcSegment *segment)
{
    SxcPipeRequest request;
    sxcDecodePipeRequest(segment->embedded, &request);
    if (!isValid(copy, segment, &request))
        return sxcAbortCopy(copy, sxcAscInvalidListField, NULL, "");
    Pipe *pipe = &copy->setup->pipes->pipes[request.pipe];
    pthread_mutex_lock(&pipe->lock);
    bool good =
        request.action == sxcPipeFetch ? fetch(copy, pipe, &request) : work(copy, pipe, &request);
    pthread_mutex_unlock(&pipe->lock);
    return good;
}

const SxcUnit *sxcFindPipeUnit(const SxcPipes *pipes, const SxcDesignator *designator)
{
    for (size_t i = 0; pipes && i < 2 * (size_t)SXC_MOST_PIPES; i++) {
        const SxcUnit *unit = &pipes->pipes[i / 2].ends[i % 2].unit;
        if (sxcSameDesignator(&unit->identity.designator, designator))
            return unit;
    }
    return NULL;
}

SxcPipes *sxcOpenPipes(const char *keyFolder, atomic_int *spare)
{
    SxcPipes *pipes = calloc(1, sizeof *pipes);
    if (!pipes)
        return NULL;
    pipes->keyFolder = keyFolder;
    pipes->spare = spare;
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        Pipe *pipe = &pipes->pipes[i];
        pthread_mutex_init(&pipe->lock, NULL);
        for (size_t end = 0; end < SXC_COUNT(pipe->ends); end++)
            pipe->ends[end] = (PipeEnd){
                {submit, NULL}, {&pipe->ends[end].device, sxcPipeIdentity(i, end), end}, pipe};
    }
    return pipes;
}

void sxcClosePipes(SxcPipes *pipes)
{
    for (size_t i = 0; pipes && i < SXC_MOST_PIPES; i++) {
        closePipe(pipes, &pipes->pipes[i]);
        pthread_mutex_destroy(&pipes->pipes[i].lock);
    }
    free(pipes);
}
