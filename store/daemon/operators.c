#include "store/daemon/operators.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"
#include "base/url.h"
#include "store/catalogue/locks.h"
#include "store/daemon/metrics.h"

static const char socketName[] = "socket";

enum {
    patienceSeconds = 10,
    stopSeconds = 60
};

/* By way of a descriptor, since an address has no room for a long path. -1 on failure. */
static int openSocket(const char *folder, bool listens)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct timeval patience = {patienceSeconds, 0};
    int place = open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int fd = place >= 0 ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
    sxcFormat(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", place, socketName);
    bool good = fd >= 0 &&
                setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
                setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
                (listens ? fchmod(fd, 0600) == 0 && bind(fd, &address, sizeof address) == 0 &&
                               listen(fd, SOMAXCONN) == 0
                         : connect(fd, &address, sizeof address) == 0);
    int problem = errno;
    if (place >= 0)
        close(place);
    if (!good && fd >= 0)
        close(fd);
    errno = problem;
    return good ? fd : -1;
}

void sxcRemoveSocket(const char *folder)
{
    char path[PATH_MAX];
    unlink(sxcFormat(path, sizeof path, "%s/%s", folder, socketName));
}

int sxcListenToOperators(const char *folder, SxcError *error)
{
    sxcRemoveSocket(folder);
    int fd = openSocket(folder, true);
    if (fd < 0)
        sxcSetError(error, sxcErrorNotReady, "cannot listen at %s/%s: %s", folder, socketName,
                    sxcErrnoText(errno));
    return fd;
}

static void answerMetrics(const SxcService *service, const SxcCrew *crew, FILE *stream, bool isHttp)
{
    SxcResult result = {.size = sizeof result};
    SxcStore *store;
    char *page = NULL;
    size_t length = 0;
    FILE *draft = open_memstream(&page, &length);
    if (sxcStoreOpen(service->folder, &store,
                     &(SxcStoreCall){sizeof(SxcStoreCall), .result = &result}) == sxcOk &&
        draft)
        sxcWriteMetrics(store, crew, draft, &result);
    sxcStoreClose(store);
    bool good = draft && fclose(draft) == 0 && result.status == sxcOk;
    if (isHttp)
        fprintf(stream, "HTTP/1.0 %s\r\nContent-Type: text/plain; version=0.0.4\r\n\r\n",
                good ? "200 OK" : "500 Internal Server Error");
    if (good)
        fwrite(page, 1, length, stream);
    else
        fprintf(stream, "error %s\n", result.message);
    free(page);
}

static void answer(const SxcService *service, const SxcCrew *crew, const char *request,
                   FILE *stream)
{
    bool isHttp = sxcStartsWith(request, "GET /metrics ");
    int signal = strcmp(request, "stop") == 0     ? SIGTERM
                 : strcmp(request, "reload") == 0 ? SIGHUP
                                                  : 0;
    if (isHttp || strcmp(request, "metrics") == 0) {
        answerMetrics(service, crew, stream, isHttp);
        return;
    }
    if (!signal && strcmp(request, "workers") != 0) {
        fputs(sxcStartsWith(request, "GET ")
                  ? "HTTP/1.0 404 Not Found\r\n\r\n"
                  : "error a request is workers, metrics, reload or stop\n",
              stream);
        return;
    }
    fprintf(stream, "manager %d %d\n", (int)crew->manager, (int)crew->coordinates);
    for (size_t i = 0; i < crew->count; i++)
        fprintf(stream, "%s %d %" PRIu64 "\n", sxcRoleOfWorker(i), (int)crew->workers[i].pid,
                crew->workers[i].replacements);
    fflush(stream);
    if (signal)
        kill(crew->manager, signal);
}

void sxcAnswerOperator(const SxcService *service, const SxcCrew *crew, int connection)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    char request[4096] = "";
    alarm(patienceSeconds);
    for (size_t length = 0; length + 1 < sizeof request &&
                            !strstr(request, sxcStartsWith(request, "GET ") ? "\r\n\r\n" : "\n");) {
        ssize_t got = read(connection, request + length, sizeof request - 1 - length);
        length = got > 0 ? length + (size_t)got : sizeof request;
    }
    request[strcspn(request, "\r\n")] = '\0';
    alarm(10 * stopSeconds);
    FILE *stream = fdopen(connection, "w");
    if (!stream)
        return;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
        (peer.uid == geteuid() || peer.uid == 0))
        answer(service, crew, request, stream);
    else
        fputs("error only the store's owner may ask\n", stream);
    fclose(stream);
}

bool sxcHasManager(const SxcStore *store)
{
    return sxcIsLocked(store, sxcLockFolder, 0);
}

static bool readCrew(FILE *stream, SxcCrew *crew)
{
    char line[100];
    *crew = (SxcCrew){0};
    for (char *rest; crew->count < sxcMostWorkers && fgets(line, sizeof line, stream) &&
                     !sxcStartsWith(line, "error") && (rest = strchr(line, ' '));) {
        pid_t pid = (pid_t)strtol(rest, &rest, 10);
        uint64_t number = strtoull(rest, NULL, 10);
        if (crew->manager == 0) {
            crew->manager = pid;
            crew->coordinates = number;
        } else {
            crew->workers[crew->count++] = (SxcWorker){pid, .replacements = number};
        }
    }
    return crew->manager > 0;
}

bool sxcAskManager(const SxcStore *store, const char *request, SxcCrew *crew, SxcError *error)
{
    char line[20];
    int fd = openSocket(store->folder, false);
    FILE *stream = fd >= 0 ? fdopen(fd, "r") : NULL;
    sxcFormat(line, sizeof line, "%s\n", request);
    bool good = stream && send(fd, line, strlen(line), MSG_NOSIGNAL) > 0 && readCrew(stream, crew);
    if (stream)
        fclose(stream);
    else if (fd >= 0)
        close(fd);
    if (!good)
        return SXC_FAIL(error, sxcErrorNotReady, "the manager does not answer at %s/%s",
                        store->folder, socketName);
    uint64_t deadline = sxcMilliseconds() + stopSeconds * 1000;
    while (strcmp(request, "stop") == 0 && sxcHasManager(store)) {
        if (sxcMilliseconds() > deadline)
            return SXC_FAIL(error, sxcErrorInUse,
                            "the manager, process %d, has not stopped in %d s", (int)crew->manager,
                            stopSeconds);
        sxcSleep(10);
    }
    return true;
}
