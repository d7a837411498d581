/* A session's commands: fetching their data, starting them in a safe order, and aborting them. */
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "target/exchange.h"

/* For buffers larger than a first burst: once for copies, which run long, and once for the rest. */
#define BUDGET ((size_t)SXC_MAX_TRANSFER)

enum {
    spareImmediates = 8,
    receivesData = 0x40,
    sendsData = 0x20,
    attributeMask = 0x07,
    orderedAttribute = 2,
    headOfQueueAttribute = 3,
    functionMask = 0x7F
};

typedef enum Function {
    abortTask = 1,
    abortTaskSet = 2,
    clearTaskSet = 4,
    lunReset = 5,
    warmReset = 6,
    coldReset = 7,
    reassignTask = 8
} Function;

enum {
    functionComplete = 0,
    noSuchTask = 1,
    noSuchLun = 2,
    noReassignment = 4,
    functionUnsupported = 5
};

enum {
    logoutForRecovery = 2,
    noRecovery = 2
};

static bool isCommand(const SxcRequest *request)
{
    return sxcKindOf(request->header) == sxcPduCommand;
}

static SxcRequest *findRequest(const SxcSession *session, const uint8_t *tag)
{
    SxcRequest *request = session->requests;
    while (request && memcmp(request->header + sxcAtTag, tag, 4) != 0)
        request = request->next;
    return request;
}

static void unlist(SxcSession *session, const SxcRequest *request)
{
    SxcRequest **link = &session->requests;
    while (*link != request)
        link = &(*link)->next;
    *link = request->next;
    session->waiting -= !request->started;
}

static void forget(SxcSession *session, SxcRequest *request)
{
    unlist(session, request);
    session->open--;
    sxcFreeRequest(request);
}

static void onLanding(SxcTask *task)
{
    SxcSession *session = ((SxcRequest *)task)->session;
    pthread_mutex_lock(&session->lock);
    task->next = session->landed;
    session->landed = task;
    if (!task->next && !task->isHurried) {
        pthread_cond_signal(&session->landing);
        session->setup.wake(session->setup.context);
    }
    pthread_mutex_unlock(&session->lock);
}

/* What is beyond the command's own length is dropped. */
static void store(SxcRequest *request, const SxcPdu *pdu)
{
    size_t room = request->task.sendsData ? request->task.length : 0;
    size_t kept = sxcMin(pdu->length, room - sxcMin(request->received, room));
    if (kept)
        memcpy(request->task.data + request->received, pdu->data, kept);
    request->received += pdu->length;
}

/* The task is answered, and must not run. */
static void withhold(SxcRequest *request)
{
    request->task.length = 0;
    request->shape.refused = true;
}

/* Zeros for a read, so that no other initiator's bytes can leak by a device that gives too few. */
static void allocate(SxcRequest *request, size_t length)
{
    SxcTask *task = &request->task;
    uint8_t *data = task->sendsData ? realloc(task->data, length + 1) : calloc(length + 1, 1);
    if (data) {
        task->data = data;
        return;
    }
    sxcAnswerStatus(task, sxcScsiTaskSetFull);
    withhold(request);
}

static bool takeCommand(SxcSession *session, SxcRequest *request, const SxcPdu *pdu)
{
    const SxcParameters *parameters = &session->login.parameters;
    SxcTask *task = &request->task;
    uint8_t flags = pdu->header[sxcAtFlags];
    request->expected =
        flags & (sendsData | receivesData) ? sxcGet32(pdu->header + sxcAtTransferTag) : 0;
    request->transferTag = SXC_NO_TAG;
    request->inSequence = !(flags & sxcPduFinal);
    request->sequenceEnd =
        flags & sendsData ? sxcMin(request->expected, parameters->firstBurst) : 0;
    if (pdu->length > (parameters->immediateData ? request->sequenceEnd : 0) ||
        (request->inSequence && parameters->initialR2t))
        return sxcBreakOff(session, "it sent data that was neither agreed nor asked for");
    /* libiscsi can leave the final bit off a command that brought all it may. */
    request->inSequence &= pdu->length < request->sequenceEnd;

    memcpy(task->cdb, pdu->header + sxcAtCdb, sizeof task->cdb);
    task->done = onLanding;
    sxcNoteArrival(session->nexus, task);
    request->shape = sxcShapeTask(session->nexus, task, flags & sendsData, flags & receivesData,
                                  request->expected);
    /* An initiator that has the direction wrong expects nothing in the right one. */
    if (request->shape.wanted > 0 && !(flags & (task->sendsData ? sendsData : receivesData)))
        request->expected = 0;
    request->shape.keepsOrder |= (flags & attributeMask) == orderedAttribute;
    request->shape.onlyAsks = (request->shape.onlyAsks && !request->shape.keepsOrder) ||
                              (flags & attributeMask) == headOfQueueAttribute;
    request->hasRoom = task->length <= sxcLongestSegment;
    if (request->hasRoom || task->sendsData)
        allocate(request, sxcMin(task->length, sxcLongestSegment));
    store(request, pdu);
    return true;
}

bool sxcTakeData(SxcSession *session, const SxcPdu *pdu)
{
    const uint8_t *header = pdu->header;
    SxcRequest *request = findRequest(session, header + sxcAtTag);
    if (!request)
        return true; /* it crossed an abort */
    if (!request->inSequence || sxcGet32(header + sxcAtTransferTag) != request->transferTag ||
        pdu->length > request->sequenceEnd - request->received)
        return sxcBreakOff(session, "it sent data that was neither agreed nor asked for");
    bool inOrder = sxcGet32(header + sxcAtDataSequence) == request->dataNumber++ &&
                   sxcGet32(header + sxcAtOffset) == request->received;
    store(request, pdu);
    request->inSequence = !(header[sxcAtFlags] & sxcPduFinal);
    bool endsEarly = !request->inSequence && request->transferTag != SXC_NO_TAG &&
                     request->received < request->sequenceEnd;
    if (!inOrder || endsEarly) {
        sxcAnswerSense(&request->task,
                       (SxcSense){.key = sxcKeyAbortedCommand, .code = sxcAscDataPhaseError});
        withhold(request);
    }
    return true;
}

/* A command that has not started is simply gone. */
static void silence(SxcSession *session, SxcRequest *request, bool stops)
{
    if (!request->started) {
        forget(session, request);
        return;
    }
    request->silenced = true;
    if (stops)
        atomic_store(&request->task.abortWanted, true);
}

/* SXC_NO_PORT stands for all. */
static void silenceAll(SxcSession *session, uint16_t port, bool sparesCopies)
{
    for (SxcRequest *request = session->requests, *next; request; request = next) {
        next = request->next;
        if (isCommand(request) && (port == SXC_NO_PORT || request->task.lun == port))
            silence(session, request, !(sparesCopies && request->shape.isCopy));
    }
}

static uint8_t takeManagement(SxcSession *session, const SxcRequest *request)
{
    Function function = request->header[sxcAtFlags] & functionMask;
    SxcRequest *victim = findRequest(session, request->header + sxcAtTransferTag);
    if (function == warmReset || function == coldReset) {
        silenceAll(session, SXC_NO_PORT, false);
        return functionComplete;
    }
    if (function == abortTask) {
        if (!victim || !isCommand(victim))
            return noSuchTask;
        silence(session, victim, true);
        return functionComplete;
    }
    if (function != abortTaskSet && function != clearTaskSet && function != lunReset)
        return function == reassignTask ? noReassignment : functionUnsupported;
    if (request->task.lun == SXC_NO_PORT)
        return noSuchLun;
    silenceAll(session, request->task.lun, false);
    return functionComplete;
}

bool sxcTakeRequest(SxcSession *session, const SxcPdu *pdu)
{
    SxcPduKind kind = sxcKindOf(pdu->header);
    if (findRequest(session, pdu->header + sxcAtTag))
        return sxcBreakOff(session, "it reused the tag of a task that has not ended");
    if ((pdu->header[0] & sxcPduImmediate) && session->open >= sxcWindow + spareImmediates) {
        sxcReject(session, pdu, sxcRejectTooManyImmediate);
        return true;
    }
    SxcRequest *request = calloc(1, sizeof *request);
    if (!request)
        return sxcBreakOff(session, "out of memory");
    request->session = session;
    memcpy(request->header, pdu->header, sxcPduHeaderSize);
    request->task.lun =
        session->nexus ? sxcFindPort(session->nexus, pdu->header + sxcAtLun) : SXC_NO_PORT;
    SxcRequest **end = &session->requests;
    while (*end)
        end = &(*end)->next;
    *end = request;
    session->open++;
    session->waiting++;

    if (kind == sxcPduCommand)
        return takeCommand(session, request, pdu);
    if (kind == sxcPduManagement) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it frees only commands */
        request->response = takeManagement(session, request);
    } else if ((pdu->header[sxcAtFlags] & functionMask) == logoutForRecovery) {
        request->response = noRecovery;
    } else {
        silenceAll(session, SXC_NO_PORT, false);
        session->loggingOut = true;
    }
    return true;
}

static void closeNexus(SxcSession *session)
{
    sxcCloseDevice(session->runner);
    session->runner = NULL;
    session->nexus = NULL;
}

static void reset(SxcSession *session, const SxcRequest *request)
{
    Function function = request->header[sxcAtFlags] & functionMask;
    for (size_t port = 0; port < session->nexus->portCount; port++) {
        if (function >= warmReset || (function >= clearTaskSet && port == request->task.lun))
            sxcResetPort(session->nexus, (uint16_t)port, function == clearTaskSet);
    }
    /* What came after it is not meant. */
    for (SxcRequest *later = request->next; function >= clearTaskSet && later;
         later = later->next) {
        if (!later->started && (function >= warmReset || later->task.lun == request->task.lun))
            sxcNoteArrival(session->nexus, &later->task);
    }
    session->over |= function == coldReset;
}

/* Only once all that it aborts has ended, so that its reply means that no more data will move. */
static void finishManagement(SxcSession *session, SxcRequest *request)
{
    SxcPduKind kind = sxcKindOf(request->header);
    if (request->response == functionComplete && kind == sxcPduLogout) {
        closeNexus(session);
        session->over = true;
    } else if (request->response == functionComplete) {
        reset(session, request);
    }
    uint8_t *header = sxcQueueReply(session, kind | sxcPduReply, request->header, NULL, 0);
    if (header)
        header[sxcAtResponse] = request->response;
    forget(session, request);
}

static void solicit(SxcSession *session, SxcRequest *request)
{
    uint8_t *header = sxcQueueReply(session, sxcPduReadyToTransfer, request->header, NULL, 0);
    if (!header)
        return;
    size_t length =
        sxcMin(request->task.length - request->received, session->login.parameters.longestBurst);
    request->transferTag = ++session->lastTransferTag & INT32_MAX;
    request->inSequence = true;
    request->sequenceEnd = request->received + length;
    request->dataNumber = 0;
    memcpy(header + sxcAtLun, request->header + sxcAtLun, 8);
    sxcPut32(header + sxcAtTransferTag, request->transferTag);
    sxcPut32(header + sxcAtDataSequence, request->sentPdus++);
    sxcPut32(header + sxcAtOffset, (uint32_t)request->received);
    sxcPut32(header + sxcAtResidue, (uint32_t)length);
}

/* What the requests so far mean for the next. */
typedef struct Precedence {
    bool lacksRoom[2]; /* room is given in order, so that the oldest can always finish */
    bool aborting;
    bool resetting;
    bool busy[SXC_NO_PORT + 1];
    bool ordered[SXC_NO_PORT + 1];
} Precedence;

/* Whether it has all its data. */
static bool gather(SxcSession *session, SxcRequest *request, Precedence *precedence)
{
    SxcTask *task = &request->task;
    if (!request->hasRoom) {
        bool isCopy = request->shape.isCopy;
        precedence->lacksRoom[isCopy] |= session->charged[isCopy] + task->length > BUDGET;
        if (precedence->lacksRoom[isCopy])
            return false;
        request->hasRoom = true;
        session->charged[isCopy] += request->charged = task->length;
        allocate(request, task->length);
    }
    if (!request->inSequence && task->sendsData && request->received < task->length)
        solicit(session, request);
    return !request->inSequence && !session->over;
}

static void ignore(SxcTask *task)
{
    (void)task;
}

/* Handing a read to a thread takes longer than finding it in the page cache. */
static bool hurry(SxcSession *session, SxcTask *task)
{
    task->isHurried = true;
    task->done = ignore;
    session->nexus->device.submit(&session->nexus->device, task);
    task->done = onLanding;
    return task->isHurried = task->outcome == sxcAnswered;
}

static void tendCommand(SxcSession *session, SxcRequest *request, Precedence *precedence)
{
    SxcTask *task = &request->task;
    const SxcShape *shape = &request->shape;
    bool mustWait = precedence->resetting ||
                    (!shape->onlyAsks &&
                     (shape->keepsOrder ? precedence->busy : precedence->ordered)[task->lun]);
    precedence->aborting |= request->silenced;
    precedence->busy[task->lun] = true;
    precedence->ordered[task->lun] |= shape->keepsOrder;
    if (request->started || !gather(session, request, precedence) || mustWait)
        return;
    request->started = true;
    session->waiting--;
    if (shape->refused || (shape->mayHurry && hurry(session, task)))
        onLanding(task);
    else
        session->runner->submit(session->runner, task);
}

static void startRequests(SxcSession *session)
{
    Precedence precedence = {0};
    for (SxcRequest *request = session->requests, *next; request && !session->over;
         request = next) {
        next = request->next;
        if (isCommand(request))
            tendCommand(session, request, &precedence);
        else if (precedence.aborting)
            precedence.resetting |= request->response == functionComplete &&
                                    (request->header[sxcAtFlags] & functionMask) >= clearTaskSet;
        else
            finishManagement(session, request);
    }
}

/* Returns whether any command has ended. */
static bool collect(SxcSession *session, bool waits)
{
    pthread_mutex_lock(&session->lock);
    while (waits && !session->landed)
        pthread_cond_wait(&session->landing, &session->lock);
    SxcTask *newest = session->landed;
    session->landed = NULL;
    pthread_mutex_unlock(&session->lock);

    SxcTask *oldest = NULL;
    for (SxcTask *next; newest; oldest = newest, newest = next) {
        next = newest->next;
        newest->next = oldest;
    }
    for (SxcTask *task = oldest, *next; task; task = next) {
        next = task->next;
        SxcRequest *request = (SxcRequest *)task;
        if (task->outcome == sxcUnknown)
            sxcBreakOff(session, task->detail);
        else if (task->outcome == sxcNotSent)
            sxcAnswerStatus(task, sxcScsiBusy);
        if (request->silenced || task->outcome == sxcUnknown) {
            forget(session, request);
        } else {
            unlist(session, request);
            sxcQueueOutcome(session, request);
        }
    }
    return oldest;
}

void sxcTendSession(SxcSession *session)
{
    collect(session, false);
    while (session->waiting > 0) {
        startRequests(session);
        if (!collect(session, false))
            break;
    }
}

void sxcEndRequests(SxcSession *session)
{
    silenceAll(session, SXC_NO_PORT,
               session->setup.target->settings->profile.quirks.outlivesSession);
    for (SxcRequest *request = session->requests, *next; request; request = next) {
        next = request->next;
        if (!request->started)
            forget(session, request);
    }
    while (session->requests)
        collect(session, true);
    closeNexus(session);
}
