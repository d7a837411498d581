#include "store/daemon/operators.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/socket.h"
#include "base/thread.h"
#include "base/url.h"
#include "store/catalogue/locks.h"
#include "store/daemon/metrics.h"

static const char socketName[] = "socket";

enum {
    patienceSeconds = 10,
    stopSeconds = 60
};

static const char *socketPath(const char *folder, char path[PATH_MAX])
{
    return sxcFormat(path, PATH_MAX, "%s/%s", folder, socketName);
}

void sxcRemoveSocket(const char *folder)
{
    char path[PATH_MAX];
    unlink(socketPath(folder, path));
}

int sxcListenToOperators(const char *folder, SxcError *error)
{
    char path[PATH_MAX];
    sxcRemoveSocket(folder);
    return sxcListenOnSocket(socketPath(folder, path), 0600, patienceSeconds, error);
}

/* Returns false with the result's message set. The caller frees the page. */
static bool makeMetricsPage(const SxcService *service, const SxcWorkerTable *table, char **page,
                            size_t *length, SxcResult *result)
{
    FILE *stream = open_memstream(page, length);
    if (!stream)
        return false;
    SxcStore *store;
    SxcStoreCall call = {sizeof call, .result = result};
    if (sxcStoreOpen(service->folder, &store, &call) == sxcOk)
        sxcWriteMetrics(store, table, stream, result);
    sxcStoreClose(store);
    return fclose(stream) == 0 && result->status == sxcOk;
}

static void answerMetrics(const SxcService *service, const SxcWorkerTable *table, FILE *stream,
                          bool isHttp)
{
    SxcResult result = {.size = sizeof result, .message = "out of memory"};
    char *page = NULL;
    size_t length = 0;
    bool good = makeMetricsPage(service, table, &page, &length, &result);
    if (isHttp)
        fprintf(stream, "HTTP/1.0 %s\r\nContent-Type: text/plain; version=0.0.4\r\n\r\n",
                good ? "200 OK" : "500 Internal Server Error");
    if (good)
        fwrite(page, 1, length, stream);
    else
        fprintf(stream, "error %s\n", result.message);
    free(page);
}

/* 0 for a request that sends the daemon none. */
static int signalFor(const char *request)
{
    if (strcmp(request, "stop") == 0)
        return SIGTERM;
    return strcmp(request, "reload") == 0 ? SIGHUP : 0;
}

static void answer(const SxcService *service, const SxcWorkerTable *table, const char *request,
                   FILE *stream)
{
    bool isHttp = sxcStartsWith(request, "GET /metrics ");
    int signal = signalFor(request);
    if (isHttp || strcmp(request, "metrics") == 0) {
        answerMetrics(service, table, stream, isHttp);
        return;
    }
    if (!signal && strcmp(request, "workers") != 0) {
        fputs(sxcStartsWith(request, "GET ")
                  ? "HTTP/1.0 404 Not Found\r\n\r\n"
                  : "error a request is workers, metrics, reload or stop\n",
              stream);
        return;
    }
    fprintf(stream, "manager %d %d\n", (int)table->daemon, (int)table->coordinates);
    for (size_t i = 0; i < table->count; i++)
        fprintf(stream, "%s %d %" PRIu64 "\n", sxcRoleOfWorker(i), (int)table->workers[i].pid,
                table->workers[i].replacements);
    fflush(stream);
    if (signal)
        kill(table->daemon, signal);
}

/* An HTTP request is read to its end, or closing the connection would reset it. */
static bool isWhole(const char *request)
{
    return strstr(request, sxcStartsWith(request, "GET ") ? "\r\n\r\n" : "\n");
}

/* Leaves its first line in the buffer, which starts as zeros. */
static void readRequest(int connection, char *request, size_t size)
{
    size_t length = 0;
    while (length + 1 < size && !isWhole(request)) {
        ssize_t got = read(connection, request + length, size - 1 - length);
        if (got <= 0)
            break;
        length += (size_t)got;
    }
    request[strcspn(request, "\r\n")] = '\0';
}

static bool isFromOwner(int connection)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return false;
    return peer.uid == geteuid() || peer.uid == 0;
}

void sxcAnswerOperator(const SxcService *service, const SxcWorkerTable *table, int connection)
{
    char request[4096] = "";
    alarm(patienceSeconds);
    readRequest(connection, request, sizeof request);
    alarm(10 * stopSeconds);
    FILE *stream = fdopen(connection, "w");
    if (!stream)
        return;
    if (isFromOwner(connection))
        answer(service, table, request, stream);
    else
        fputs("error only the store's owner may ask\n", stream);
    fclose(stream);
}

bool sxcHasDaemon(const SxcStore *store)
{
    return sxcIsLocked(store, sxcLockFolder, 0);
}

static bool readWorkerTable(FILE *stream, SxcWorkerTable *table)
{
    char line[100];
    *table = (SxcWorkerTable){0};
    while (table->count < sxcMostWorkers && fgets(line, sizeof line, stream)) {
        char *rest = strchr(line, ' ');
        if (!rest || sxcStartsWith(line, "error"))
            break;
        pid_t pid = (pid_t)strtol(rest, &rest, 10);
        uint64_t number = strtoull(rest, NULL, 10);
        if (table->daemon == 0) {
            table->daemon = pid;
            table->coordinates = number;
        } else {
            table->workers[table->count++] = (SxcWorker){pid, .replacements = number};
        }
    }
    return table->daemon > 0;
}

static bool exchange(const char *path, const char *request, SxcWorkerTable *table)
{
    int fd = sxcConnectToSocket(path, patienceSeconds, &SXC_NO_ERROR);
    if (fd < 0)
        return false;
    FILE *stream = fdopen(fd, "r");
    if (!stream) {
        close(fd);
        return false;
    }
    char line[20];
    sxcFormat(line, sizeof line, "%s\n", request);
    bool isAnswered =
        send(fd, line, strlen(line), MSG_NOSIGNAL) > 0 && readWorkerTable(stream, table);
    fclose(stream);
    return isAnswered;
}

bool sxcAskDaemon(const SxcStore *store, const char *request, SxcWorkerTable *table,
                  SxcError *error)
{
    char path[PATH_MAX];
    if (!exchange(socketPath(store->folder, path), request, table))
        return SXC_FAIL(error, sxcErrorNotReady, "the daemon does not answer at %s", path);
    uint64_t deadline = sxcMilliseconds() + stopSeconds * 1000;
    while (strcmp(request, "stop") == 0 && sxcHasDaemon(store)) {
        if (sxcMilliseconds() > deadline)
            return SXC_FAIL(error, sxcErrorInUse, "the daemon, process %d, has not stopped in %d s",
                            (int)table->daemon, stopSeconds);
        sxcSleep(10);
    }
    return true;
}
