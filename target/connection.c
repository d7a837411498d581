#include "target/connection.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "simulator/mover.h"

#define NEVER UINT64_MAX

enum {
    inputSize = 2 * sxcLongestPdu,
    partingMilliseconds = 1000,
    idleSeconds = 30,
    probeSeconds = 10,
    silenceMilliseconds = 120000
};

typedef struct Connection {
    int fd;
    int wakeFd;
    SxcSession *session;
    uint64_t deadline; /* of the login, or of the last replies */
    bool parting;
    uint16_t (*admit)(void *context, const SxcLogin *login);
    void *context;
    size_t start; /* of the input that has not been taken */
    size_t end;
    uint8_t input[inputSize];
} Connection;

SxcAddressText sxcAddressOf(int fd, bool peer)
{
    SxcAddressText shown = {"?"};
    struct sockaddr_storage storage = {0};
    struct sockaddr *address = (struct sockaddr *)&storage;
    socklen_t length = sizeof storage;
    char host[80];
    char port[8];
    if ((peer ? getpeername(fd, address, &length) : getsockname(fd, address, &length)) == 0 &&
        getnameinfo(address, length, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        sxcFormat(shown.text, sizeof shown.text,
                  storage.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
    return shown;
}

static void wake(void *context)
{
    eventfd_write(((Connection *)context)->wakeFd, 1);
}

static uint16_t onLogin(void *context, const SxcLogin *login)
{
    Connection *connection = context;
    connection->deadline = NEVER;
    return connection->admit(connection->context, login);
}

/* TCP finds a host that is gone. A NOP-In would also drop one whose program is merely busy. */
static void tuneSocket(int fd)
{
    static const int options[][3] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
        {IPPROTO_TCP, TCP_KEEPIDLE, idleSeconds},
        {IPPROTO_TCP, TCP_KEEPINTVL, probeSeconds},
        {IPPROTO_TCP, TCP_USER_TIMEOUT, silenceMilliseconds},
    };
    for (size_t i = 0; i < SXC_COUNT(options); i++)
        setsockopt(fd, options[i][0], options[i][1], &options[i][2], sizeof(int));
}

/* These two are false once the socket has ended. */
static bool fill(Connection *connection)
{
    if (connection->start == connection->end || connection->start > sxcLongestPdu) {
        memmove(connection->input, connection->input + connection->start,
                connection->end - connection->start);
        connection->end -= connection->start;
        connection->start = 0;
    }
    ssize_t got = recv(connection->fd, connection->input + connection->end,
                       inputSize - connection->end, MSG_DONTWAIT);
    connection->end += got > 0 ? (size_t)got : 0;
    return got > 0 || (got < 0 && errno == EAGAIN);
}

static bool drain(Connection *connection, bool *sent, bool *blocked)
{
    struct msghdr message = {0};
    *sent = *blocked = false;
    if ((message.msg_iovlen = sxcPendingOutput(connection->session, &message.msg_iov)) == 0)
        return true;
    ssize_t count = sendmsg(connection->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    *sent = count > 0;
    *blocked = count < 0 && errno == EAGAIN;
    if (*sent)
        sxcOutputSent(connection->session, (size_t)count);
    return *sent || *blocked;
}

/* False once the socket has ended or the time is up. */
static bool await(Connection *connection, bool blocked)
{
    bool reads = sxcWantsInput(connection->session);
    struct pollfd watched[] = {
        {connection->fd, (short)((reads ? POLLIN : 0) | (blocked ? POLLOUT : 0)), 0},
        {connection->wakeFd, POLLIN, 0},
    };
    uint64_t now = sxcMilliseconds();
    if (now >= connection->deadline ||
        poll(watched, SXC_COUNT(watched),
             connection->deadline == NEVER ? -1 : (int)(connection->deadline - now)) < 0)
        return false;
    eventfd_t wakeUps;
    if (watched[1].revents)
        eventfd_read(connection->wakeFd, &wakeUps);
    if (watched[0].revents & (POLLERR | POLLHUP))
        return false;
    return !(watched[0].revents & POLLIN) || fill(connection);
}

static void converse(Connection *connection)
{
    SxcSession *session = connection->session;
    for (;;) {
        connection->start += sxcReceive(session, connection->input + connection->start,
                                        connection->end - connection->start);
        sxcTendSession(session);
        if (sxcSessionIsOver(session) && !connection->parting) {
            connection->parting = true;
            connection->deadline = sxcMilliseconds() + partingMilliseconds;
        }
        bool sent;
        bool blocked;
        if (!drain(connection, &sent, &blocked))
            return;
        /* What was sent may have made room for input or commands that are waiting. */
        if (!sent && ((connection->parting && !blocked) || !await(connection, blocked)))
            return;
    }
}

void sxcServeConnection(SxcTarget *target, int fd,
                        uint16_t (*admit)(void *context, const SxcLogin *login), void *context)
{
    SxcAddressText portal = sxcAddressOf(fd, false);
    SxcAddressText peer = sxcAddressOf(fd, true);
    Connection *connection = calloc(1, sizeof *connection);
    int wakeFd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    /* However many copies run, as many threads are left for other commands. */
    SxcSessionSetup setup = {target,     portal.text, peer.text, 2 * SXC_MOST_COPIES,
                             connection, wake,        onLogin};
    if (connection && wakeFd >= 0 && (connection->session = sxcOpenSession(&setup))) {
        connection->fd = fd;
        connection->wakeFd = wakeFd;
        connection->deadline = sxcMilliseconds() + target->settings->loginSeconds * 1000;
        connection->admit = admit;
        connection->context = context;
        tuneSocket(fd);
        converse(connection);
        if (!connection->parting && sxcMilliseconds() >= connection->deadline)
            sxcLog(target, "refused %s: it did not log in in time", peer.text);
        shutdown(fd, SHUT_RDWR);
        sxcCloseSession(connection->session);
    } else {
        sxcLog(target, "refused %s: %s", peer.text, sxcErrnoText(errno));
    }
    if (wakeFd >= 0)
        close(wakeFd);
    free(connection);
}
