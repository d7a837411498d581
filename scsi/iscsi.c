#include "scsi/iscsi.h"

#include <errno.h>
#include <iscsi/scsi-lowlevel.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "scsi/iscsilogin.h"

enum {
    mostRedirections = 8,
    tickMilliseconds = 100,
    patienceMilliseconds =
        3000, /* with a part of an aborted task, since an abort costs the connection */
    graceMilliseconds = 500 /* for the answer to an abort or a logout */
};

typedef struct Session Session;
typedef struct Request Request;

/* A task that libiscsi has been given. */
struct Request {
    Session *session;
    SxcTask *task;
    struct scsi_task *wire;
    struct scsi_iovec buffer;
    uint64_t deadline;
    uint64_t abortAt; /* 0 until one is wanted */
    bool answered;
    Request *next;
};

struct Session {
    SxcDevice device;
    pthread_t thread;
    int wakeFd;

    pthread_mutex_t lock; /* guards this group */
    pthread_cond_t settled;
    bool loginEnded;
    bool closing;
    bool dead; /* and then cause no longer changes */
    SxcTask *queue;
    SxcTask **queueEnd;

    /* The thread's own. */
    struct iscsi_context *context;
    SxcIscsiLogin login;
    SxcIscsiAddress address;
    unsigned loginSeconds;
    bool replied; /* to a login, an abort or a logout */
    bool redirected;
    bool timedOut;
    Request *requests;
    char cause[SXC_DETAIL_SIZE]; /* why the connection is of no more use */
};

static void breakOff(Session *session, const char *what, const char *detail)
{
    if (!session->cause[0])
        sxcFormat(session->cause, sizeof session->cause, "%s%s%.*s", what, detail[0] ? ": " : "",
                  (int)strcspn(detail, "\n"), detail);
}

/* Waits for the socket or a wake-up, and lets libiscsi act. False once the socket is gone. */
static bool service(Session *session)
{
    struct pollfd watched[] = {
        {iscsi_get_fd(session->context), (short)(iscsi_which_events(session->context) | POLLRDHUP),
         0},
        {session->wakeFd, POLLIN, 0},
    };
    if (poll(watched, SXC_COUNT(watched), tickMilliseconds) < 0) {
        breakOff(session, "poll failed", sxcErrnoText(errno));
        return false;
    }
    eventfd_t wakeUps;
    if (watched[1].revents)
        eventfd_read(session->wakeFd, &wakeUps);

    /* libiscsi would say only "Unknown socket error". */
    int problem = 0;
    if ((watched[0].revents & POLLERR) &&
        getsockopt(watched[0].fd, SOL_SOCKET, SO_ERROR, &problem, &(socklen_t){sizeof problem}) ==
            0 &&
        problem) {
        breakOff(session, session->loginEnded ? "the connection was lost" : "cannot connect",
                 sxcErrnoText(problem));
        return false;
    }
    /* Replies that came before the target hung up are still to be read. */
    char next;
    bool hungUp = (watched[0].revents & POLLRDHUP) &&
                  recv(watched[0].fd, &next, 1, MSG_PEEK | MSG_DONTWAIT) == 0;
    if (hungUp || iscsi_service(session->context, watched[0].revents & ~POLLRDHUP) < 0) {
        breakOff(session, "the connection was lost",
                 hungUp ? "" : iscsi_get_error(session->context));
        return false;
    }
    return true;
}

static void awaitReply(Session *session, uint64_t milliseconds)
{
    uint64_t deadline = sxcMilliseconds() + milliseconds;
    while (!session->replied && sxcMilliseconds() < deadline && service(session))
        continue;
}

static void onReply(struct iscsi_context *context, int status, void *data, void *owner)
{
    (void)context, (void)status, (void)data;
    ((Session *)owner)->replied = true;
}

static void onLogin(struct iscsi_context *context, int status, void *data, void *owner)
{
    Session *session = owner;
    session->redirected = status == SCSI_STATUS_REDIRECT;
    if (status != SCSI_STATUS_GOOD && !session->redirected)
        breakOff(session, "cannot log in", iscsi_get_error(context));
    onReply(context, status, data, owner);
}

/* Called again if the connection fails later. */
static void onConnect(struct iscsi_context *context, int status, void *data, void *owner)
{
    Session *session = owner;
    if (status == SCSI_STATUS_GOOD && iscsi_login_async(context, onLogin, session) == 0)
        return;
    breakOff(session, session->loginEnded ? "the connection was lost" : "cannot connect",
             iscsi_get_error(context));
    onReply(context, status, data, owner);
}

static void noteAddress(Session *session)
{
    struct sockaddr_storage peer;
    socklen_t length = sizeof peer;
    char host[80];
    char port[8];
    if (getpeername(iscsi_get_fd(session->context), (struct sockaddr *)&peer, &length) != 0 ||
        getnameinfo((struct sockaddr *)&peer, length, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
        breakOff(session, "the connection was lost", "");
        return;
    }
    SxcIscsiAddress *address = &session->address;
    sxcFormat(address->portal, sizeof address->portal, "%s %s", host, port);
    sxcFormat(address->targetLun, sizeof address->targetLun, "%s/%d", session->login.target,
              session->login.lun);
}

static void logInAt(Session *session, const char *portal)
{
    session->replied = session->redirected = false;
    if (iscsi_connect_async(session->context, portal, onConnect, session) != 0)
        breakOff(session, "cannot connect", iscsi_get_error(session->context));
    else
        awaitReply(session, session->loginSeconds * UINT64_C(1000));
    if (!session->replied)
        breakOff(session, "cannot log in", "the target did not answer in time");
}

/* Not iscsi_full_connect_async: it leaks when given up, and follows redirections without end. */
static void logIn(Session *session)
{
    logInAt(session, session->login.portal);
    for (int hops = 0; session->redirected && !session->cause[0]; hops++) {
        iscsi_disconnect(session->context);
        if (hops < mostRedirections)
            logInAt(session, iscsi_get_target_address(session->context));
        else
            breakOff(session, "cannot log in", "the target keeps redirecting");
    }
    if (!session->cause[0])
        noteAddress(session);
}

static void onStatus(struct iscsi_context *context, int status, void *data, void *owner)
{
    (void)data;
    Request *request = owner;
    SxcTask *task = request->task;
    const struct scsi_task *wire = request->wire;
    if (status < 0 || status > UINT8_MAX) {
        breakOff(request->session, "the connection was lost",
                 status == SCSI_STATUS_CANCELLED ? "" : iscsi_get_error(context));
        return;
    }
    size_t residual = wire->residual_status == SCSI_RESIDUAL_UNDERFLOW ? wire->residual : 0;
    sxcAnswerGood(task, task->length - sxcMin(residual, task->length));
    task->status = (uint8_t)status;
    /* libiscsi's own decoding loses most of the sense. It follows a length of two bytes. */
    if (status == SCSI_STATUS_CHECK_CONDITION && wire->datain.size > 2) {
        task->senseLength = sxcMin((size_t)wire->datain.size - 2, sizeof task->sense);
        memcpy(task->sense, wire->datain.data + 2, task->senseLength);
    }
    request->answered = true;
}

static void onReset(struct iscsi_context *context, int status, void *data, void *owner)
{
    (void)context;
    Request *request = owner;
    if (status != SCSI_STATUS_GOOD || !data) {
        breakOff(request->session, "the connection was lost", "");
        return;
    }
    if (*(const uint32_t *)data == ISCSI_TMR_FUNC_COMPLETE)
        sxcAnswerGood(request->task, 0);
    else
        sxcLeaveUnanswered(request->task, sxcNotSent, "the target refused");
    request->answered = true;
}

static void endUnanswered(const Session *session, SxcTask *task, SxcOutcome outcome,
                          const char *cause)
{
    sxcLeaveUnanswered(task, outcome, cause);
    task->timedOut = session->timedOut;
    task->done(task);
}

static void freeRequest(Request *request)
{
    if (request && request->wire)
        scsi_free_scsi_task(request->wire);
    free(request);
}

static void sendTask(Session *session, SxcTask *task)
{
    int direction = task->length == 0 ? SCSI_XFER_NONE
                    : task->sendsData ? SCSI_XFER_WRITE
                                      : SCSI_XFER_READ;
    Request *request = calloc(1, sizeof *request);
    if (request)
        request->wire =
            scsi_create_task((int)task->cdbLength, task->cdb, direction, (int)task->length);
    if (!request || !request->wire) {
        freeRequest(request);
        endUnanswered(session, task, sxcNotSent, "out of memory");
        return;
    }
    request->session = session;
    request->task = task;
    request->deadline = sxcMilliseconds() + task->timeoutSeconds * UINT64_C(1000);
    /* With a buffer of its own, data that was read is not replaced by sense. */
    request->buffer = (struct scsi_iovec){task->data, task->length};
    if (direction == SCSI_XFER_WRITE)
        scsi_task_set_iov_out(request->wire, &request->buffer, 1);
    else if (direction == SCSI_XFER_READ)
        scsi_task_set_iov_in(request->wire, &request->buffer, 1);
    request->next = session->requests;
    session->requests = request;
    int lun = session->login.lun;
    if (task->resetsLun ? iscsi_task_mgmt_async(session->context, lun, ISCSI_TM_LUN_RESET,
                                                UINT32_MAX, 0, onReset, request)
                        : iscsi_scsi_command_async(session->context, lun, request->wire, onStatus,
                                                   NULL, request))
        breakOff(session, "cannot send", iscsi_get_error(session->context));
}

static SxcTask *takeQueue(Session *session, bool *closing)
{
    pthread_mutex_lock(&session->lock);
    SxcTask *tasks = session->queue;
    session->queue = NULL;
    session->queueEnd = &session->queue;
    *closing = session->closing;
    pthread_mutex_unlock(&session->lock);
    return tasks;
}

static void dispatch(Session *session, SxcTask *tasks)
{
    for (SxcTask *next; tasks; tasks = next) {
        next = tasks->next;
        if (session->cause[0])
            endUnanswered(session, tasks, sxcNotSent, session->cause);
        else
            sendTask(session, tasks);
    }
}

/* With the context gone, libiscsi holds no buffer any more, and the unanswered can end too. */
static void finishRequests(Session *session)
{
    for (Request **link = &session->requests; *link;) {
        Request *request = *link;
        if (!request->answered && session->context) {
            link = &request->next;
            continue;
        }
        *link = request->next;
        SxcTask *task = request->task;
        bool answered = request->answered;
        freeRequest(request);
        if (answered)
            task->done(task);
        else
            endUnanswered(session, task, sxcUnknown, session->cause);
    }
}

static bool anyOverdue(Session *session)
{
    uint64_t now = sxcMilliseconds();
    for (Request *request = session->requests; request; request = request->next) {
        char cause[64];
        if (!request->abortAt && sxcAbortWanted(request->task))
            request->abortAt = now + (request->task->parent ? patienceMilliseconds : 0);
        if (request->abortAt && now >= request->abortAt)
            sxcFormat(cause, sizeof cause, "an abort was sent");
        else if (now >= request->deadline)
            sxcFormat(cause, sizeof cause, "no reply came in %u s, and an abort was sent",
                      request->task->timeoutSeconds);
        else
            continue;
        session->timedOut = now >= request->deadline;
        breakOff(session, cause, "");
        return true;
    }
    return false;
}

/* Closing the connection alone would leave a copy running. */
static void abortRequests(Session *session)
{
    session->replied = false;
    for (Request *request = session->requests; request; request = request->next) {
        if (!request->task->resetsLun)
            iscsi_task_mgmt_abort_task_async(session->context, request->wire, onReply, session);
    }
    awaitReply(session, graceMilliseconds);
}

static void serve(Session *session)
{
    for (bool closing = false; !session->cause[0];) {
        dispatch(session, takeQueue(session, &closing));
        if (closing) {
            session->replied = false;
            if (iscsi_logout_async(session->context, onReply, session) == 0)
                awaitReply(session, graceMilliseconds);
            return;
        }
        if (service(session) && !session->cause[0]) {
            finishRequests(session);
            if (anyOverdue(session))
                abortRequests(session);
        }
    }
}

static void announce(Session *session, bool dead)
{
    pthread_mutex_lock(&session->lock);
    session->loginEnded = true;
    session->dead = dead;
    pthread_cond_signal(&session->settled);
    pthread_mutex_unlock(&session->lock);
}

static void *runSession(void *argument)
{
    Session *session = argument;
    logIn(session);
    if (!session->cause[0]) {
        announce(session, false);
        serve(session);
    }
    breakOff(session, "the connection is closed", "");
    iscsi_destroy_context(session->context);
    session->context = NULL;
    announce(session, true);
    finishRequests(session);
    bool closing;
    dispatch(session, takeQueue(session, &closing));
    return NULL;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Session *session = (Session *)device;
    pthread_mutex_lock(&session->lock);
    bool dead = session->dead;
    if (!dead) {
        task->next = NULL;
        *session->queueEnd = task;
        session->queueEnd = &task->next;
        eventfd_write(session->wakeFd, 1);
    }
    pthread_mutex_unlock(&session->lock);
    if (dead)
        endUnanswered(session, task, sxcNotSent, session->cause);
}

static void freeSession(Session *session)
{
    if (session->context)
        iscsi_destroy_context(session->context);
    if (session->wakeFd >= 0)
        close(session->wakeFd);
    pthread_cond_destroy(&session->settled);
    pthread_mutex_destroy(&session->lock);
    free(session);
}

static void closeSession(SxcDevice *device)
{
    Session *session = (Session *)device;
    pthread_mutex_lock(&session->lock);
    session->closing = true;
    pthread_mutex_unlock(&session->lock);
    eventfd_write(session->wakeFd, 1);
    pthread_join(session->thread, NULL);
    freeSession(session);
}

static bool startSession(Session *session, const SxcCall *call, SxcError *error)
{
    session->wakeFd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (session->wakeFd < 0)
        return SXC_FAIL(error, sxcErrorResources, "%s", sxcErrnoText(errno));
    session->context = sxcPrepareLogin(call, &session->login, error);
    return session->context && (sxcStartThread(&session->thread, runSession, session) ||
                                SXC_FAIL(error, sxcErrorResources, "cannot start a thread"));
}

SxcDevice *sxcOpenIscsi(const SxcCall *call, SxcIscsiAddress *address, SxcError *error)
{
    Session *session = malloc(sizeof *session);
    if (!session) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    *session = (Session){.device = {submit, closeSession},
                         .lock = PTHREAD_MUTEX_INITIALIZER,
                         .settled = PTHREAD_COND_INITIALIZER,
                         .queueEnd = &session->queue,
                         .loginSeconds = call->timeoutSeconds};
    if (!startSession(session, call, error)) {
        freeSession(session);
        return NULL;
    }
    pthread_mutex_lock(&session->lock);
    while (!session->loginEnded)
        pthread_cond_wait(&session->settled, &session->lock);
    bool dead = session->dead;
    pthread_mutex_unlock(&session->lock);
    if (dead) {
        sxcSetError(error, sxcErrorNotReady, "%s", session->cause);
        closeSession(&session->device);
        return NULL;
    }
    *address = session->address;
    return &session->device;
}
