#include "target/server.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "target/connection.h"
#include "target/uses.h"

enum {
    mostLogins = 64, /* connections that have yet to log in */
    tickMilliseconds = 200
};

typedef struct Server Server;

typedef struct Peer {
    Server *server;
    pthread_t thread;
    int fd;
    bool dismissed;
    bool ended;
    uint64_t arrival; /* its place among the sessions; 0 until it has logged in */
    bool isDiscovery;
    const SxcClient *client;
    uint8_t sessionId[6];
    char name[SXC_MAX_ISCSI_NAME + 1];
    struct Peer *next;
} Peer;

struct Server {
    SxcTarget *target;
    pthread_mutex_t lock; /* guards all below, and the peers */
    pthread_cond_t left;
    Peer *peers; /* the newest first */
    uint64_t arrivals;
};

static bool isLoopback(const struct addrinfo *address)
{
    if (address->ai_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address->ai_addr)->sin_addr.s_addr) >> 24 ==
               IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address->ai_addr)->sin6_addr);
}

static bool alwaysAuthenticates(const SxcSettings *settings)
{
    for (size_t i = 0; i < settings->clients.count; i++) {
        if (!settings->clients.items[i].user)
            return false;
    }
    return true;
}

/* ADDRESS:PORT, [ADDRESS]:PORT, or either half alone. */
static struct addrinfo *resolve(const char *text, SxcError *error)
{
    bool bracketed = text[0] == '[';
    bool onlyPort = !text[strspn(text, "0123456789")];
    size_t hostLength = onlyPort ? 0 : strcspn(text, bracketed ? "]" : ":");
    const char *rest = text + hostLength + (bracketed && text[hostLength]);
    const char *port = *rest ? rest + (*rest == ':') : "3260";
    if (!port[0] || port[strspn(port, "0123456789")] || strlen(port) > 5 ||
        strtoul(port, NULL, 10) > UINT16_MAX) {
        sxcSetError(error, sxcErrorInvalid,
                    "cannot listen on \"%s\": write ADDRESS:PORT, or [ADDRESS]:PORT for IPv6",
                    text);
        return NULL;
    }
    char host[256];
    sxcFormat(host, sizeof host, "%.*s", (int)sxcMin(hostLength - bracketed, sizeof host),
              text + bracketed);
    struct addrinfo *found = NULL;
    int problem = getaddrinfo(
        host[0] ? host : "127.0.0.1", port,
        &(struct addrinfo){.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM}, &found);
    if (problem)
        sxcSetError(error, sxcErrorInvalid, "cannot listen on \"%s\": %s", text,
                    gai_strerror(problem));
    return problem ? NULL : found;
}

static int listenAt(const struct addrinfo *address, const SxcSettings *settings, SxcError *error)
{
    if (!isLoopback(address) && !settings->noAuth && !alwaysAuthenticates(settings)) {
        sxcSetError(error, sxcErrorInvalid,
                    "%s is open to the network: give every initiator a CHAP user and secret in a "
                    "settings file, or say --no-auth",
                    settings->listen);
        return -1;
    }
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    sxcSetError(error, sxcErrorNotReady, "cannot listen on %s: %s", settings->listen,
                sxcErrnoText(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

int sxcListen(const SxcSettings *settings, SxcError *error)
{
    struct addrinfo *found = resolve(settings->listen, error);
    if (!found)
        return -1;
    int fd = listenAt(found, settings, error);
    freeaddrinfo(found);
    return fd;
}

static void dismiss(Peer *peer)
{
    peer->dismissed = true;
    shutdown(peer->fd, SHUT_RDWR);
}

/* An initiator that logs in with the identifier of a session it has is done with that one. */
static bool replaces(const Peer *peer, const Peer *other)
{
    bool isOlderAndAlive = other->arrival && other->arrival < peer->arrival && !other->ended;
    if (!isOlderAndAlive || peer->isDiscovery || other->isDiscovery)
        return false;
    return peer->client == other->client && strcasecmp(peer->name, other->name) == 0 &&
           memcmp(peer->sessionId, other->sessionId, sizeof peer->sessionId) == 0;
}

static uint16_t admit(void *context, const SxcLogin *login)
{
    Peer *peer = context;
    Server *server = peer->server;
    pthread_mutex_lock(&server->lock);
    uint64_t arrival = peer->arrival = ++server->arrivals;
    peer->isDiscovery = login->isDiscovery;
    peer->client = login->authentication.client;
    memcpy(peer->sessionId, login->sessionId, sizeof peer->sessionId);
    memcpy(peer->name, login->name, sizeof peer->name);
    size_t sessions = 0;
    for (const Peer *other = server->peers; other; other = other->next)
        sessions += other->arrival && !other->ended && !replaces(peer, other);
    bool fits = sessions <= server->target->settings->maxSessions;
    /* The new one must not start while the old one's commands still run. */
    for (Peer *other = server->peers; fits && other;) {
        if (replaces(peer, other)) {
            dismiss(other);
            pthread_cond_wait(&server->left, &server->lock);
            other = server->peers;
        } else {
            other = other->next;
        }
    }
    peer->arrival = fits ? arrival : 0;
    pthread_mutex_unlock(&server->lock);
    return fits ? (uint16_t)(arrival % UINT16_MAX + 1) : 0;
}

static void *runPeer(void *argument)
{
    Peer *peer = argument;
    Server *server = peer->server;
    sxcServeConnection(server->target, peer->fd, admit, peer);
    pthread_mutex_lock(&server->lock);
    peer->ended = true;
    pthread_cond_broadcast(&server->left);
    pthread_mutex_unlock(&server->lock);
    return NULL;
}

/* With the lock held. */
static void reap(Server *server)
{
    for (Peer **link = &server->peers; *link;) {
        Peer *peer = *link;
        if (!peer->ended) {
            link = &peer->next;
            continue;
        }
        *link = peer->next;
        pthread_join(peer->thread, NULL);
        close(peer->fd);
        free(peer);
    }
}

/* With the lock held. Connections that never log in make way, so that they keep nobody out. */
static void welcome(Server *server, int fd)
{
    size_t logins = 1;
    for (Peer *other = server->peers; other; other = other->next) {
        if (!other->arrival && !other->dismissed && ++logins > mostLogins)
            dismiss(other);
    }
    Peer *peer = malloc(sizeof *peer);
    if (peer)
        *peer = (Peer){.server = server, .fd = fd, .next = server->peers};
    if (peer && sxcStartThread(&peer->thread, runPeer, peer)) {
        server->peers = peer;
        return;
    }
    sxcLog(server->target, "refused %s: out of memory or threads", sxcAddressOf(fd, true).text);
    close(fd);
    free(peer);
}

void sxcServe(SxcTarget *target, int listener, int stopFd)
{
    Server server = {
        .target = target, .lock = PTHREAD_MUTEX_INITIALIZER, .left = PTHREAD_COND_INITIALIZER};
    struct pollfd watched[] = {{listener, POLLIN, 0}, {stopFd, POLLIN, 0}};
    while (poll(watched, SXC_COUNT(watched), server.peers ? tickMilliseconds : -1) < 0 ||
           !watched[1].revents) {
        int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
            sxcLog(target, "cannot accept a connection: %s", sxcErrnoText(errno));
            sxcSleep(tickMilliseconds);
        }
        pthread_mutex_lock(&server.lock);
        reap(&server);
        if (fd >= 0)
            welcome(&server, fd);
        pthread_mutex_unlock(&server.lock);
    }
    pthread_mutex_lock(&server.lock);
    for (Peer *peer = server.peers; peer; peer = peer->next)
        dismiss(peer);
    sxcStopTarget(target);
    for (reap(&server); server.peers; reap(&server))
        pthread_cond_wait(&server.left, &server.lock);
    pthread_mutex_unlock(&server.lock);
    pthread_cond_destroy(&server.left);
    pthread_mutex_destroy(&server.lock);
}
