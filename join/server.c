#include "join/server.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/socket.h"
#include "base/thread.h"
#include "join/channel.h"
#include "join/transfers.h"
#include "manager/join.h"

#define MOST_GLUE_BYTES (256 * SXC_MIB)

enum {
    mostConnections = 2048,
    mostUnauthenticated = 256, /* of one user's connections, which have yet to show a token */
    greetingMilliseconds = 10000,
    glueMilliseconds = 120000,
    tickMilliseconds = 10,
    sweepMilliseconds = 200
};

/* Each function here that fails returns false, with the connection's error set. */
typedef struct Connection {
    SxcTransferTable *table;
    pthread_t thread;
    uid_t user;
    atomic_bool isAuthenticated;
    atomic_bool isFinished;
    SxcChannel channel;
    SxcMessageWriter writer;
    SxcError error;

    /* Of a side. */
    SxcTransferSide *side;
    SxcJoin *join;
    SxcBytes ordersMessage; /* the latest, which the orders point into */
    SxcOrders orders;
    bool hasWaitingOrders; /* they have passed their check, and the transfer has yet to take them */
    size_t givenCount;
    size_t previewedCount;
    bool hasGivenLast;
} Connection;

typedef SXC_VECTOR(Connection *) Connections;

static bool checkChannel(Connection *connection)
{
    const SxcChannel *channel = &connection->channel;
    if (channel->isOverlong)
        return SXC_FAIL(&connection->error, sxcErrorLimit,
                        "a message on the socket is past its limit");
    if (channel->isClosed || channel->cannotSend)
        return SXC_FAIL(&connection->error, sxcErrorCancelled, "it has closed its connection");
    return true;
}

static bool awaitMessage(Connection *connection, uint64_t deadline, SxcMessage *message)
{
    while (!sxcNextMessage(&connection->channel, message)) {
        if (!checkChannel(connection))
            return false;
        if (sxcMilliseconds() >= deadline || connection->table->isClosing)
            return SXC_FAIL(&connection->error, sxcErrorCancelled, "the server can wait no longer");
        sxcExchangeMessages(&connection->channel, sweepMilliseconds);
    }
    return true;
}

static bool refuseType(Connection *connection)
{
    return SXC_FAIL(&connection->error, sxcErrorInvalid, "a message on the socket is out of place");
}

/* Appends the message, with its header, to bytes. */
static bool keepMessage(Connection *connection, SxcBytes *bytes, SxcMessage message)
{
    if (!sxcAppend(bytes, message.body - sxcMessageHeaderSize,
                   sxcMessageHeaderSize + message.length))
        return SXC_NO_MEMORY(&connection->error);
    return true;
}

static void markAuthenticated(Connection *connection)
{
    connection->isAuthenticated = true;
    connection->channel.longestMessage = SXC_LONGEST_MESSAGE;
}

/* Gathers the request, and the glue's orders that follow it. */
static bool gatherRequest(Connection *connection, SxcMessage request, SxcBytes *messages)
{
    uint64_t deadline = sxcMilliseconds() + glueMilliseconds;
    SxcMessage message = request;
    if (!keepMessage(connection, messages, request))
        return false;
    while (message.type != sxcMessageLastOrders) {
        if (!awaitMessage(connection, deadline, &message))
            return false;
        if (message.type != sxcMessageOrders && message.type != sxcMessageLastOrders)
            return refuseType(connection);
        if (messages->count > MOST_GLUE_BYTES)
            return SXC_FAIL(&connection->error, sxcErrorLimit,
                            "the glue is past the limit of 256 MiB");
        if (!keepMessage(connection, messages, message))
            return false;
    }
    return true;
}

static bool serveOwner(Connection *connection, SxcMessage request)
{
    /* A connection that the owner forwards comes under the owner's name. */
    if (connection->user != geteuid() || !connection->channel.isPeerLocal)
        return SXC_FAIL(&connection->error, sxcErrorInvalid,
                        "only the server's owner may ask for a transfer, and only on its host");
    markAuthenticated(connection);
    SxcBytes messages = {0};
    char tokens[2][sxcTokenSize];
    bool good = gatherRequest(connection, request, &messages);
    if (good)
        good = sxcRegisterTransfer(connection->table, &messages, tokens, &connection->error);
    free(messages.items);
    if (good)
        sxcPutTokens(&connection->writer, tokens[0], tokens[1]);
    return good;
}

/* Orders that go beyond the grants are refused here, before the other side has come. */
static bool receiveOrders(Connection *connection, SxcMessage message)
{
    SxcError *error = &connection->error;
    bool isPreview = message.type == sxcMessagePreview;
    bool isLast = message.type == sxcMessageLastOrders;
    bool hasOrders = isPreview || isLast || message.type == sxcMessageOrders;
    size_t *count = isPreview ? &connection->previewedCount : &connection->givenCount;
    if (connection->hasGivenLast || !hasOrders)
        return refuseType(connection);
    connection->orders.count = connection->ordersMessage.count = 0;
    if (!keepMessage(connection, &connection->ordersMessage, message))
        return false;
    if (!sxcGetOrders(sxcMessageAt(connection->ordersMessage.items), &connection->orders, error))
        return false;
    if (!sxcCheckAccess(&connection->side->access, &connection->orders, *count, error))
        return false;
    *count += connection->orders.count;
    connection->hasWaitingOrders = !isPreview;
    connection->hasGivenLast = isLast;
    return true;
}

/* Gives the waiting orders to the transfer, if it has started and has room. */
static void offerOrders(Connection *connection)
{
    SxcOrders *orders = &connection->orders;
    SxcSide role = connection->side->arrival.side;
    if (!connection->join)
        connection->join = sxcStartWhenReady(connection->side);
    if (!connection->join || !sxcJoinHasRoom(connection->join, role))
        return;
    for (size_t i = 0; i < orders->count; i++)
        orders->items[i].device += connection->side->firstDevice;
    /* A failure ends the transfer, whose result says why. */
    sxcAddOrders(connection->join, role, orders->items, orders->count, connection->hasGivenLast,
                 NULL);
    connection->hasWaitingOrders = false;
}

static bool postMarkers(Connection *connection)
{
    sxcTakeFiredMarkers(connection->side, &connection->writer);
    return sxcPostMessages(&connection->channel, &connection->writer, &connection->error);
}

/* Passes orders in and markers out, until the transfer ends with this result. */
static bool relayUntilEnd(Connection *connection, SxcResult *result)
{
    SxcChannel *channel = &connection->channel;
    uint64_t longestSilence = connection->side->access.request->lifetime * UINT64_C(1000);
    uint64_t heardAt = sxcMilliseconds();
    while (!sxcHasTransferEnded(connection->side, result)) {
        SxcMessage message;
        bool hasMessage = false;
        if (!connection->hasWaitingOrders)
            hasMessage = sxcNextMessage(channel, &message);
        if (hasMessage && !receiveOrders(connection, message))
            return false;
        if (hasMessage || connection->hasWaitingOrders || connection->hasGivenLast)
            heardAt = sxcMilliseconds();
        if (sxcMilliseconds() - heardAt > longestSilence)
            return SXC_FAIL(&connection->error, sxcErrorCancelled,
                            "it fell silent before its last orders");
        if (connection->hasWaitingOrders)
            offerOrders(connection);
        if (channel->unsent.length == 0 && !postMarkers(connection))
            return false;
        sxcExchangeMessages(channel, hasMessage ? 0 : tickMilliseconds);
        if (!checkChannel(connection))
            return false;
    }
    return postMarkers(connection);
}

/* Stops the transfer. Sets the result to its counts, with the connection's own error. */
static void abandonTransfer(Connection *connection, SxcResult *result)
{
    SxcResult counts = {.size = sizeof counts};
    sxcAbandonTransfer(connection->side, connection->error.message);
    while (!sxcHasTransferEnded(connection->side, &counts))
        sxcSleep(tickMilliseconds);
    sxcPublishResult(&counts, &connection->error, result);
    connection->writer.problem = NULL;
}

/* Once the token has been accepted, it answers every failure itself. */
static bool serveSide(Connection *connection, SxcMessage greeting)
{
    SxcResult result = {.size = sizeof result};
    connection->side = sxcAttachSide(connection->table, greeting, &connection->error);
    if (!connection->side)
        return false;
    markAuthenticated(connection);
    bool good = sxcCheckSideDevices(connection->side, &connection->error);
    if (good)
        good = relayUntilEnd(connection, &result);
    if (!good)
        abandonTransfer(connection, &result);
    sxcDetachSide(connection->side);
    sxcPutResult(&connection->writer, &result);
    return true;
}

/* On success the writer has the answer. */
static bool serveFirstMessage(Connection *connection)
{
    SxcMessage first;
    if (!awaitMessage(connection, sxcMilliseconds() + greetingMilliseconds, &first))
        return false;
    if (!sxcCheckGreeting(first, &connection->error))
        return false;
    if (first.type == sxcMessageNew)
        return serveOwner(connection, first);
    if (first.type == sxcMessageArrive)
        return serveSide(connection, first);
    return refuseType(connection);
}

static void *serveConnection(void *argument)
{
    Connection *connection = argument;
    if (!serveFirstMessage(connection)) {
        SxcResult result = {.size = sizeof result};
        sxcPublishResult(&(SxcResult){0}, &connection->error, &result);
        sxcPutResult(&connection->writer, &result);
    }
    sxcPostMessages(&connection->channel, &connection->writer, &connection->error);
    sxcCloseChannel(&connection->channel);
    free(connection->writer.bytes.items);
    free(connection->orders.items);
    free(connection->ordersMessage.items);
    connection->isFinished = true;
    return NULL;
}

static bool hasRoomFor(const Connections *connections, uid_t user)
{
    size_t unauthenticated = 0;
    for (size_t i = 0; i < connections->count; i++) {
        const Connection *connection = connections->items[i];
        if (connection->user == user && !connection->isAuthenticated)
            unauthenticated++;
    }
    return connections->count < mostConnections && unauthenticated < mostUnauthenticated;
}

/* Returns whether a thread has taken over the socket. */
static bool startConnection(SxcTransferTable *table, Connections *connections, int fd)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return false;
    if (!hasRoomFor(connections, peer.uid))
        return false;
    if (!SXC_RESERVE(connections, connections->count + 1))
        return false;
    Connection *connection = malloc(sizeof *connection);
    if (!connection)
        return false;
    *connection = (Connection){table, .user = peer.uid,
                               .channel = {.fd = fd, .longestMessage = SXC_LONGEST_GREETING},
                               .error = SXC_NO_ERROR};
    if (!sxcStartThread(&connection->thread, serveConnection, connection)) {
        free(connection);
        return false;
    }
    connections->items[connections->count++] = connection;
    return true;
}

static void acceptConnection(SxcTransferTable *table, Connections *connections, int listener)
{
    int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0)
        sxcSleep(tickMilliseconds); /* there may be no descriptor to spare */
    else if (!startConnection(table, connections, fd))
        close(fd);
}

static void freeFinished(Connections *connections)
{
    for (size_t i = connections->count; i-- > 0;) {
        Connection *connection = connections->items[i];
        if (connection->isFinished) {
            pthread_join(connection->thread, NULL);
            free(connection);
            connections->items[i] = *SXC_LAST(connections);
            connections->count--;
        }
    }
}

int sxcListenForJoins(const char *path, SxcError *error)
{
    /* The sides are other users. Their tokens guard the socket, and so does its folder. */
    return sxcListenOnSocket(path, 0666, 0, error);
}

void sxcServeJoins(int listener, int stopFd, const SxcCommand *settings,
                   void (*log)(const char *line))
{
    SxcTransferTable table = {*settings, log, .lock = PTHREAD_MUTEX_INITIALIZER};
    Connections connections = {0};
    while (!table.isClosing || connections.count > 0) {
        struct pollfd watched[] = {{listener, POLLIN, 0}, {stopFd, POLLIN, 0}};
        if (table.isClosing)
            sxcSleep(tickMilliseconds);
        else
            poll(watched, SXC_COUNT(watched), sweepMilliseconds);
        freeFinished(&connections);
        if (watched[1].revents)
            table.isClosing = true;
        else if (watched[0].revents)
            acceptConnection(&table, &connections, listener);
        sxcSweepTransfers(&table);
    }
    free(connections.items);
}
