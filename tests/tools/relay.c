/*
 * relay PORT [stall|cut|cut-once BYTES]
 *
 * Stands between initiators and a target on loopback, so that a test can count the bytes on the
 * socket. It prints its own port, and on SIGTERM the count. After so many bytes it can swallow the
 * target's replies, or cut the connections, or just one.
 */
#include <arpa/inet.h>
#include <err.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

typedef struct Direction {
    int from;
    int to;
    bool carriesReplies;
} Direction;

static struct sockaddr_in target;
static uint64_t faultAt = UINT64_MAX;
static bool cuts;
static bool heals;
static atomic_uint_least64_t total;

static void start(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, argument) != 0 || pthread_detach(thread) != 0)
        errx(1, "cannot start a thread");
}

static void *forward(void *argument)
{
    Direction direction = *(Direction *)argument;
    free(argument);
    char buffer[65536];
    for (ssize_t got; (got = read(direction.from, buffer, sizeof buffer)) > 0;) {
        uint64_t before = atomic_fetch_add(&total, (uint64_t)got);
        bool faulty = heals ? faultAt - before < (uint64_t)got : before >= faultAt;
        if (faulty && !cuts && direction.carriesReplies)
            continue;
        if ((faulty && cuts) || sxcWriteAll(direction.to, buffer, (size_t)got) != 0)
            break;
    }
    shutdown(direction.to, SHUT_RDWR);
    return NULL;
}

static void startForwarding(Direction direction)
{
    Direction *copy = malloc(sizeof *copy);
    if (!copy || setsockopt(direction.to, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0)
        err(1, "cannot forward");
    *copy = direction;
    start(forward, copy);
}

static void *acceptAll(void *listener)
{
    for (;;) {
        int near = accept(*(int *)listener, NULL, NULL);
        int far = socket(AF_INET, SOCK_STREAM, 0);
        if (near < 0 || connect(far, (struct sockaddr *)&target, sizeof target) != 0)
            err(1, "cannot connect");
        startForwarding((Direction){near, far, false});
        startForwarding((Direction){far, near, true});
    }
}

int main(int count, char **arguments)
{
    if (count != 2 && count != 4)
        errx(2, "usage: relay PORT [stall|cut|cut-once BYTES]");
    if (count == 4) {
        heals = strcmp(arguments[2], "cut-once") == 0;
        cuts = heals || strcmp(arguments[2], "cut") == 0;
        faultAt = strtoull(arguments[3], NULL, 10);
    }
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    target = own;
    target.sin_port = htons((uint16_t)strtoul(arguments[1], NULL, 10));

    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &stop, NULL);
    signal(SIGPIPE, SIG_IGN);
    static int listener;
    listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&own, sizeof own) != 0 || listen(listener, 64) != 0 ||
        getsockname(listener, (struct sockaddr *)&own, &(socklen_t){sizeof own}) != 0)
        err(1, "cannot listen");
    start(acceptAll, &listener);
    printf("%u\n", ntohs(own.sin_port));
    fflush(stdout);

    sigwait(&stop, &(int){0});
    printf("%" PRIu64 "\n", (uint64_t)atomic_load(&total));
    fflush(stdout);
    _exit(0);
}
