#include "join/client.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "aco/order.h"
#include "base/arithmetic.h"
#include "base/file.h"
#include "base/socket.h"
#include "base/url.h"
#include "join/channel.h"

/* A long literal goes as several orders. A list that fits one message is checked whole. */
#define LITERAL_PART SXC_MIB
#define FULL_MESSAGE (SXC_LONGEST_MESSAGE - 2 * LITERAL_PART)

/* An order's index in our list, and the server's index for its first part. */
typedef struct Numbering {
    size_t own;
    uint64_t servers;
} Numbering;

/* A function here that returns false has set the error, or else has received the answer. */
typedef struct Client {
    const SxcCommand *command;
    SxcChannel channel;
    SxcMessageWriter writer;
    SxcError error;
    uint8_t *part; /* of a literal's file */
    bool hasAnswer;
    SxcMessage answer;
    bool isSide;
    bool mayHaveStarted;
    Numbering lastFound;
} Client;

char *sxcCanonicalUrl(const char *url)
{
    if (!sxcIsPath(url))
        return strdup(url);
    char *real = realpath(url, NULL);
    if (real)
        return real;
    SxcFileIdentity file;
    if (sxcIdentifyFile(url, &file) != 0)
        return strdup(url);
    return strdup(file.exists ? url : file.key);
}

static bool hasLiteralBytes(const SxcOrder *order)
{
    return order->type == sxcOpLiteralToFifo && !(order->flags & sxcOrderZeros);
}

static uint64_t partsOf(const SxcOrder *order)
{
    if (!hasLiteralBytes(order))
        return 1;
    return sxcMax(sxcRoundUp(order->bytes, LITERAL_PART) / LITERAL_PART, 1);
}

/* Our index for the server's, or SXC_NONE. It searches from the last that was found. */
static size_t findOwnOrder(Client *client, uint64_t number)
{
    const SxcCommand *command = client->command;
    Numbering *at = &client->lastFound;
    while (at->servers > number) {
        at->own--;
        at->servers -= partsOf(&command->orders[at->own]);
    }
    for (; at->own < command->orderCount; at->own++) {
        uint64_t next = at->servers + partsOf(&command->orders[at->own]);
        if (next > number)
            return at->own;
        at->servers = next;
    }
    return SXC_NONE;
}

static bool reportMarker(Client *client, SxcMessage message)
{
    const SxcCommand *command = client->command;
    uint64_t number;
    if (!sxcGetMarker(message, &number, &client->error))
        return false;
    size_t order = findOwnOrder(client, number);
    bool isMarker = order != SXC_NONE && command->orders[order].type == sxcOpMarker;
    if (isMarker && command->onMarker)
        command->onMarker(command->context, command->orders[order].name, order);
    return true;
}

/* Reports the markers that have come. Any other message is the answer. */
static bool readMessages(Client *client)
{
    SxcMessage message;
    while (sxcNextMessage(&client->channel, &message)) {
        if (message.type != sxcMessageMarker) {
            client->answer = message;
            client->hasAnswer = true;
            return false;
        }
        if (!reportMarker(client, message))
            return false;
    }
    return true;
}

static bool checkServerIsThere(Client *client)
{
    if (!client->channel.isClosed && !client->channel.isOverlong)
        return true;
    if (client->mayHaveStarted)
        return SXC_FAIL(&client->error, sxcErrorOutcomeUnknown,
                        "the server has gone without an answer, so what was written is unknown");
    return SXC_FAIL(&client->error, sxcErrorNotReady, "the server has gone without an answer");
}

/* Sends the writer's messages, and waits until they are gone, or else for the answer. */
static bool sendMessages(Client *client, bool awaitsAnswer)
{
    SxcChannel *channel = &client->channel;
    if (!sxcPostMessages(channel, &client->writer, &client->error))
        return false;
    for (;;) {
        if (!readMessages(client))
            return false;
        if (!checkServerIsThere(client))
            return false;
        bool isSent = channel->unsent.length == 0 && !channel->cannotSend;
        if (isSent && !awaitsAnswer)
            return true;
        sxcExchangeMessages(channel, -1);
    }
}

static bool readPart(Client *client, const char *path, uint64_t offset, size_t length)
{
    if (!client->part)
        client->part = malloc(LITERAL_PART);
    if (!client->part)
        return SXC_NO_MEMORY(&client->error);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    int problem = fd < 0 ? errno : sxcReadAt(fd, client->part, length, offset);
    if (fd >= 0)
        close(fd);
    if (problem)
        return SXC_FAIL(&client->error, sxcErrorIo, "cannot read %s: %s", path,
                        problem == ENODATA ? "it has become shorter" : sxcErrnoText(problem));
    return true;
}

/* Writes the order, or of a literal the part at this offset. A preview has zeros for its bytes. */
static bool putPart(Client *client, SxcOrder order, uint64_t offset, bool isPreview)
{
    if (hasLiteralBytes(&order)) {
        const char *path = order.path;
        order.bytes = sxcMin(order.bytes - offset, LITERAL_PART);
        order.flags = isPreview ? sxcOrderZeros : 0;
        order.path = NULL;
        if (path && !isPreview && !readPart(client, path, offset, order.bytes))
            return false;
        order.data = path ? client->part : (const uint8_t *)order.data + offset;
    }
    sxcPutOrder(&client->writer, &order);
    return true;
}

/* Ends the message of orders, and sends it. After the last it waits for the answer. */
static bool sendOrdersMessage(Client *client, SxcMessageType type)
{
    sxcEndMessage(&client->writer, type);
    bool willBeRun = type != sxcMessagePreview && client->isSide && !client->writer.problem;
    if (willBeRun)
        client->mayHaveStarted = true;
    return sendMessages(client, type == sxcMessageLastOrders);
}

static bool sendOrders(Client *client, bool isPreview)
{
    const SxcCommand *command = client->command;
    SxcMessageWriter *writer = &client->writer;
    sxcBeginMessage(writer);
    for (size_t i = 0; i < command->orderCount; i++) {
        for (uint64_t part = 0; part < partsOf(&command->orders[i]); part++) {
            if (writer->bytes.count >= FULL_MESSAGE) {
                if (!sendOrdersMessage(client, isPreview ? sxcMessagePreview : sxcMessageOrders))
                    return false;
                sxcBeginMessage(writer);
            }
            if (!putPart(client, command->orders[i], part * LITERAL_PART, isPreview))
                return sxcAddOrderContext(&client->error, command->orders, i);
        }
    }
    return sendOrdersMessage(client, isPreview ? sxcMessagePreview : sxcMessageLastOrders);
}

/* Connects, and sends the greeting that the writer has. */
static bool greetServer(Client *client, const char *socket)
{
    client->channel.longestMessage = SXC_LONGEST_GREETING;
    client->channel.fd = sxcConnectToSocket(socket, 0, &client->error);
    if (client->channel.fd < 0)
        return false;
    return sendMessages(client, false);
}

/* The protocol has no field for a failure's cause. It follows the context that names the order. */
static const char *causeIn(const SxcResult *answer, const SxcOrder *order)
{
    SxcError context = SXC_NO_ERROR;
    sxcAddOrderContextAt(&context, order, answer->order);
    bool hasContext = sxcStartsWith(answer->message, context.message);
    return hasContext ? answer->message + context.causeAt : answer->message;
}

/* Sets the client's error to the server's, with our own number for a failed order. */
static void adoptAnswer(Client *client, const SxcResult *answer)
{
    const SxcOrder *orders = client->command->orders;
    size_t order = answer->order == SXC_NONE ? SXC_NONE : findOwnOrder(client, answer->order);
    const char *cause = order == SXC_NONE ? answer->message : causeIn(answer, &orders[order]);
    client->error = SXC_NO_ERROR;
    client->error.device = answer->device;
    sxcSetError(&client->error, answer->status, "%s", cause);
    if (order != SXC_NONE)
        sxcAddOrderContext(&client->error, orders, order);
}

/* Fills the command's result, and closes the client. */
static SxcStatus conclude(Client *client)
{
    SxcResult counts = {.started = client->mayHaveStarted};
    SxcResult answer;
    if (client->hasAnswer && sxcGetResult(client->answer, &answer, &client->error)) {
        adoptAnswer(client, &answer);
        counts = answer;
    }
    sxcQueueDrop(&client->channel.unsent, client->channel.unsent.length);
    sxcCloseChannel(&client->channel);
    free(client->writer.bytes.items);
    free(client->part);
    return sxcPublishResult(&counts, &client->error, client->command->result);
}

/* An owner's answer is the tokens, or else a result that states a failure. */
static bool isRefusal(SxcMessage answer)
{
    SxcResult result;
    if (!sxcGetResult(answer, &result, &SXC_NO_ERROR))
        return false;
    return result.status != sxcOk;
}

static void takeTokens(Client *client, char tokens[2][sxcTokenSize])
{
    const char *given[2];
    client->hasAnswer = false;
    if (!sxcGetTokens(client->answer, given, &client->error))
        return;
    for (size_t i = 0; i < SXC_COUNT(given); i++)
        sxcFormat(tokens[i], sxcTokenSize, "%s", given[i]);
}

SxcStatus sxcRequestJoin(const char *socket, const SxcJoinRequest *request, const SxcCommand *glue,
                         char tokens[2][sxcTokenSize])
{
    Client client = {glue, {.fd = -1, .provesIsLocal = true}, .error = SXC_NO_ERROR};
    sxcPutRequest(&client.writer, request);
    if (greetServer(&client, socket))
        sendOrders(&client, false);
    if (client.hasAnswer && !isRefusal(client.answer))
        takeTokens(&client, tokens);
    return conclude(&client);
}

/* Gives the arrival the command's devices, under new URLs that it also puts in urls. */
static bool nameDevices(Client *client, SxcArrival *arrival, char *urls[sxcMostJoinGrants])
{
    for (size_t i = 0; i < arrival->deviceCount; i++) {
        const char *url = client->command->devices[i].url;
        arrival->devices[i] = client->command->devices[i];
        if (!url)
            continue;
        /* The server logs in with its own secrets, and has no need of ours. */
        urls[i] = sxcCanonicalUrl(sxcIsPath(url) ? url : sxcShownUrl(url).text);
        if (!urls[i])
            return SXC_NO_MEMORY(&client->error);
        arrival->devices[i].url = urls[i];
    }
    return true;
}

static bool putArrival(Client *client, SxcSide side, const char *token)
{
    char *urls[sxcMostJoinGrants] = {0};
    SxcArrival arrival = {side, token, .deviceCount = client->command->deviceCount};
    if (arrival.deviceCount > sxcMostJoinGrants)
        return SXC_FAIL(&client->error, sxcErrorLimit, "a side has a limit of %d devices",
                        sxcMostJoinGrants);
    bool good = nameDevices(client, &arrival, urls);
    if (good)
        sxcPutArrival(&client->writer, &arrival);
    for (size_t i = 0; i < arrival.deviceCount; i++)
        free(urls[i]);
    return good;
}

static void runSide(Client *client, const char *socket, SxcSide side, const char *token)
{
    if (!putArrival(client, side, token))
        return;
    if (!greetServer(client, socket))
        return;
    /* The preview has the whole list checked against the grants before any of it runs. */
    if (!sendOrders(client, true))
        return;
    sendOrders(client, false);
}

SxcStatus sxcRunJoinSide(const char *socket, SxcSide side, const char *token,
                         const SxcCommand *command)
{
    Client client = {command, {.fd = -1}, .error = SXC_NO_ERROR, .isSide = true};
    runSide(&client, socket, side, token);
    return conclude(&client);
}
