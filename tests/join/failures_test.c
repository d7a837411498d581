/* The server and the client of "sxc join", each against a peer that the test scripts. */
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "base/socket.h"
#include "base/thread.h"
#include "join/channel.h"
#include "join/client.h"
#include "join/server.h"
#include "join/transfers.h"
#include "tests/support/harness.h"
#include "tests/support/orders.h"

static const char socketPath[] = "socket";
static const SxcCommand settings = {.size = sizeof(SxcCommand)};

typedef struct Server {
    int listener;
    int stop[2];
    pthread_t thread;
    char tokens[2][sxcTokenSize];
} Server;

static void ignoreLine(const char *line)
{
    (void)line;
}

static void *serve(void *argument)
{
    Server *server = argument;
    sxcServeJoins(server->listener, server->stop[0], &settings, ignoreLine);
    return NULL;
}

static void startServer(Server *server)
{
    server->listener = sxcListenForJoins(socketPath, &SXC_NO_ERROR);
    MUST(server->listener >= 0 && pipe(server->stop) == 0);
    MUST(sxcStartThread(&server->thread, serve, server));
}

/* No test here gets as far as creating the granted tape. */
static void awaitServer(Server *server)
{
    pthread_join(server->thread, NULL);
    close(server->stop[0]);
    close(server->listener);
    CHECK(access("new.tap", F_OK) != 0);
}

static void stopServer(Server *server)
{
    close(server->stop[1]);
    awaitServer(server);
}

static const SxcJoinRequest usualRequest = {
    .lifetime = 600, .grantCount = 1, .grants = {{sxcConsumer, .device = {.url = "new.tap"}}}};

static SxcResult request(Server *server, const SxcJoinRequest *asked)
{
    SxcResult result = {.size = sizeof result};
    sxcRequestJoin(socketPath, asked, &(SxcCommand){.result = &result}, server->tokens);
    return result;
}

static SxcResult supply(const char *token, const SxcOrder *orders, size_t count)
{
    SxcResult result = {.size = sizeof result};
    sxcRunJoinSide(socketPath, sxcSupplier, token,
                   &(SxcCommand){.orders = orders, .orderCount = count, .result = &result});
    return result;
}

static void checkRefused(SxcResult result, SxcStatus status, const char *message)
{
    CHECK_EQUAL(result.status, status);
    CHECK_HAS(result.message, message);
    CHECK(!result.started);
}

/* One end of a connection, which sends whatever the test has put in its writer. */
typedef struct Peer {
    SxcChannel channel;
    SxcMessageWriter writer;
} Peer;

static Peer peerOn(int fd)
{
    MUST(fd >= 0);
    return (Peer){.channel = {fd, SXC_LONGEST_MESSAGE, .provesIsLocal = true}};
}

static Peer connectPeer(void)
{
    return peerOn(sxcConnectToSocket(socketPath, 0, &SXC_NO_ERROR));
}

static void putEmptyMessage(Peer *peer, SxcMessageType type)
{
    sxcBeginMessage(&peer->writer);
    sxcEndMessage(&peer->writer, type);
}

static SxcMessage receive(Peer *peer)
{
    SxcMessage message;
    MUST(sxcPostMessages(&peer->channel, &peer->writer, &SXC_NO_ERROR));
    while (!sxcNextMessage(&peer->channel, &message)) {
        MUST(!peer->channel.isClosed);
        sxcExchangeMessages(&peer->channel, -1);
    }
    return message;
}

static void closePeer(Peer *peer)
{
    sxcCloseChannel(&peer->channel);
    free(peer->writer.bytes.items);
}

/* Sends the peer's messages, and ends it once the server has answered. */
static SxcResult answerTo(Peer *peer)
{
    SxcResult result;
    MUST(sxcGetResult(receive(peer), &result, &SXC_NO_ERROR));
    closePeer(peer);
    return result;
}

#define GREETING "73 78 63 2D 6A 6F 69 6E 00 01 "

TEST(aBadFirstMessageIsAnswered)
{
    static const struct {
        const char *bytes;
        SxcStatus status;
        const char *message;
    } cases[] = {
        {"01 00000000", sxcErrorInvalid, "this socket is for \"sxc join\""},
        {"01 0000000A 78*8 0001", sxcErrorInvalid, "this socket is for \"sxc join\""},
        {"01 00040000", sxcErrorLimit, "a message on the socket is past its limit"},
        {"04 0000000A " GREETING, sxcErrorInvalid, "a message on the socket is out of place"},
        {"02 0000000A " GREETING, sxcErrorInvalid, "a message on the socket is malformed"},
        /* An arrival of the glue, and one with a byte too many. */
        {"02 00000010 " GREETING "01 000000 0000", sxcErrorInvalid, "is malformed"},
        {"02 00000011 " GREETING "00 000000 0000 00", sxcErrorInvalid, "is malformed"},
        {"02 00000010 " GREETING "00 000000 0000", sxcErrorInvalid, "the token is not"}};
    Server server;
    startServer(&server);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Peer peer = connectPeer();
        Hex hex = fromHex(cases[i].bytes);
        appendBytes(&peer.writer.bytes, hex.bytes, hex.length);
        checkRefused(answerTo(&peer), cases[i].status, cases[i].message);
    }
    CHECK_TEXT(request(&server, &usualRequest).message, "");
    stopServer(&server);
}

TEST(messagesHaveToComeInTheirPlace)
{
    Server server;
    startServer(&server);
    Peer owner = connectPeer();
    sxcPutRequest(&owner.writer, &usualRequest);
    putEmptyMessage(&owner, sxcMessagePreview);
    checkRefused(answerTo(&owner), sxcErrorInvalid, "is out of place");

    MUST(request(&server, &usualRequest).status == sxcOk);
    Peer consumer = connectPeer();
    sxcPutArrival(&consumer.writer, &(SxcArrival){sxcConsumer, .token = server.tokens[1]});
    putEmptyMessage(&consumer, sxcMessagePreview);
    putEmptyMessage(&consumer, sxcMessageMarker);
    checkRefused(answerTo(&consumer), sxcErrorInvalid, "is out of place");
    checkRefused(supply(server.tokens[0], ORDERS(TEXT("a", "out"))), sxcErrorOtherSide,
                 "the consumer has gone");
    stopServer(&server);
}

TEST(aStoppedServerAnswersAConnectionThatHasSaidNothing)
{
    Server server;
    startServer(&server);
    Peer silent = connectPeer();
    /* Connections are accepted in order, so the server then has the silent one. */
    MUST(request(&server, &usualRequest).status == sxcOk);
    close(server.stop[1]);
    checkRefused(answerTo(&silent), sxcErrorCancelled, "the server can wait no longer");
    awaitServer(&server);
}

TEST(theGrantsOfOneDiskHaveOneBlockSize)
{
    static const SxcJoinRequest differing = {
        .grantCount = 2,
        .grants = {{sxcConsumer, {.url = "new.tap", .blockSize = 512}, .blocks = 1},
                   {sxcConsumer, {.url = "new.tap", .blockSize = 4096}, .lba = 1}}};
    Server server;
    startServer(&server);
    checkRefused(request(&server, &differing), sxcErrorInvalid,
                 "the grants of new.tap differ in their block-size");
    stopServer(&server);
}

TEST(aServerHasALimitOfTransfers)
{
    static const SxcJoinRequest empty = {.lifetime = 600};
    SxcTransferTable table = {settings, ignoreLine, .lock = PTHREAD_MUTEX_INITIALIZER};
    SxcError error = SXC_NO_ERROR;
    for (size_t i = 0; i <= 1024; i++) {
        SxcMessageWriter writer = {0};
        char tokens[2][sxcTokenSize];
        sxcPutRequest(&writer, &empty);
        MUST(sxcRegisterTransfer(&table, &writer.bytes, tokens, &error) == (i < 1024));
    }
    CHECK_EQUAL(error.status, sxcErrorLimit);
    CHECK_TEXT(error.message, "the server has its limit of 1024 transfers");
    CHECK_EQUAL(table.count, 1024);
    table.isClosing = true;
    sxcSweepTransfers(&table);
    CHECK_EQUAL(table.count, 0);
}

TEST(aSideKeepsToTheLimitsOfTheProtocol)
{
    static char longName[sxcLongestText + 2];
    static const SxcDeviceSpec devices[sxcMostJoinGrants + 1];
    Server server;
    startServer(&server);
    MUST(request(&server, &usualRequest).status == sxcOk);
    SxcResult result = {.size = sizeof result};
    sxcRunJoinSide(
        socketPath, sxcSupplier, server.tokens[0],
        &(SxcCommand){.devices = devices, .deviceCount = SXC_COUNT(devices), .result = &result});
    checkRefused(result, sxcErrorLimit, "a side has a limit of 256 devices");
    memset(longName, 'x', sizeof longName - 1);
    checkRefused(supply(server.tokens[0], ORDERS(TEXT("a", longName))), sxcErrorLimit,
                 "a name or URL is past the limit of 4096 bytes");
    stopServer(&server);
}

TEST(aLiteralsFileHasToBeReadable)
{
    static const char *const cases[][2] = {
        {"short", "order 2 (literal-to-fifo): cannot read short: it has become shorter"},
        {"missing", "order 2 (literal-to-fifo): cannot read missing: No such file or directory"}};
    Server server;
    startServer(&server);
    writeFile("short", "abc", 3);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        MUST(request(&server, &usualRequest).status == sxcOk);
        const SxcOrder file = ORDER(LiteralToFifo, .fifo = "out", .path = cases[i][0], .bytes = 4);
        checkRefused(supply(server.tokens[0], ORDERS(TEXT("a", "out"), file)), sxcErrorIo,
                     cases[i][1]);
    }
    stopServer(&server);
}

/* The server sees the literal as three orders. */
TEST(aFailedOrderHasItsSidesOwnNumberAndACause)
{
    Server server;
    startServer(&server);
    MUST(request(&server, &usualRequest).status == sxcOk);
    static uint8_t bytes[3 * SXC_MIB];
    const SxcOrder literal =
        ORDER(LiteralToFifo, .fifo = "out", .data = bytes, .bytes = sizeof bytes);
    SxcResult result = supply(server.tokens[0], ORDERS(literal, READ(0, 0, 1, "out")));
    checkRefused(result, sxcErrorInvalid, "not granted");
    CHECK_EQUAL(result.order, 1);
    CHECK_TEXT(result.message, "order 2 (disk-to-fifo): its device is not granted to the supplier");
    CHECK_TEXT(result.cause, "its device is not granted to the supplier");
    stopServer(&server);
}

/* A server for one connection. After a message of the awaited type, it sends its bytes and goes. */
typedef struct ScriptedServer {
    SxcMessageType awaited;
    const char *bytes;
    int listener;
    pthread_t thread;
} ScriptedServer;

static void *followScript(void *argument)
{
    const ScriptedServer *server = argument;
    Peer peer = peerOn(accept(server->listener, NULL, NULL));
    Hex hex = fromHex(server->bytes);
    while (receive(&peer).type != server->awaited)
        continue;
    MUST(sxcWriteAll(peer.channel.fd, hex.bytes, hex.length) == 0);
    closePeer(&peer);
    return NULL;
}

static void startScript(ScriptedServer *server)
{
    server->listener = sxcListenForJoins(socketPath, &SXC_NO_ERROR);
    MUST(server->listener >= 0 && sxcStartThread(&server->thread, followScript, server));
}

static void endScript(ScriptedServer *server)
{
    pthread_join(server->thread, NULL);
    close(server->listener);
}

TEST(aSideWhoseServerGoesDoesNotKnowWhatWasWritten)
{
    ScriptedServer server = {sxcMessageLastOrders, .bytes = ""};
    startScript(&server);
    SxcResult result = supply("token", ORDERS(TEXT("a", "out")));
    endScript(&server);
    CHECK_EQUAL(result.status, sxcErrorOutcomeUnknown);
    CHECK_HAS(result.message, "so what was written is unknown");
    CHECK(result.started);
}

TEST(anOwnerGetsTokensOrAFailure)
{
    static const struct {
        const char *bytes;
        SxcStatus status;
        const char *message;
    } cases[] = {{"", sxcErrorNotReady, "the server has gone without an answer"},
                 {"06 00000003 000000", sxcErrorInvalid, "is malformed"},
                 {"07 00000001 00", sxcErrorInvalid, "is malformed"},
                 {"08 00000001 00", sxcErrorInvalid, "is malformed"},
                 /* A result that states no failure. */
                 {"08 00000060 00 00 FF*16 00*72 000000 000000", sxcErrorInvalid, "is malformed"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        ScriptedServer server = {sxcMessageLastOrders, .bytes = cases[i].bytes};
        startScript(&server);
        checkRefused(request(&(Server){0}, &usualRequest), cases[i].status, cases[i].message);
        endScript(&server);
    }
}
