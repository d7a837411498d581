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

typedef struct Numbering {
    size_t own;
    uint64_t servers; /* of that order's first part */
} Numbering;

typedef struct Client {
    const SxcCommand *command;
    SxcChannel channel;
    SxcWriter writer;
    SxcError error;
    uint8_t *part;
    bool hasAnswer;
    SxcMessage answer;
    bool isSide;
    bool mayHaveStarted;
    Numbering numbering;
} Client;

char *sxcCanonicalUrl(const char *url)
{
    SxcFileIdentity file;
    char *real = sxcIsPath(url) ? realpath(url, NULL) : NULL;
    if (real)
        return real;
    return strdup(sxcIsPath(url) && sxcIdentifyFile(url, &file) == 0 && !file.exists ? file.key
                                                                                     : url);
}

static uint64_t partsOf(const SxcOrder *order)
{
    bool hasBytes = order->type == sxcOpLiteralToFifo && !(order->flags & sxcOrderZeros);
    return hasBytes ? sxcMax(sxcRoundUp(order->bytes, LITERAL_PART) / LITERAL_PART, 1) : 1;
}

/* Ours for the server's, or SXC_NONE. It moves on from the last that was asked for. */
static size_t findOwnOrder(Client *client, uint64_t number)
{
    const SxcCommand *command = client->command;
    Numbering *at = &client->numbering;
    while (at->servers > number)
        at->servers -= partsOf(&command->orders[--at->own]);
    while (at->own < command->orderCount &&
           at->servers + partsOf(&command->orders[at->own]) <= number)
        at->servers += partsOf(&command->orders[at->own++]);
    return at->own < command->orderCount ? at->own : SXC_NONE;
}

static bool hearMarker(Client *client, SxcMessage message)
{
    const SxcCommand *command = client->command;
    uint64_t number;
    if (!sxcGetMarker(message, &number, &client->error))
        return false;
    size_t order = findOwnOrder(client, number);
    if (order != SXC_NONE && command->orders[order].type == sxcOpMarker && command->onMarker)
        command->onMarker(command->context, command->orders[order].name, order);
    return true;
}

/* Until all is sent and, if it is wanted, the answer has come. False at once when that comes. */
static bool converse(Client *client, bool awaitsAnswer)
{
    SxcChannel *channel = &client->channel;
    if (!sxcPost(channel, &client->writer, &client->error))
        return false;
    for (;;) {
        while (sxcNextMessage(channel, &client->answer)) {
            if ((client->hasAnswer = client->answer.type != sxcMessageMarker) ||
                !hearMarker(client, client->answer))
                return false;
        }
        if (channel->isClosed || channel->isOverlong)
            return SXC_FAIL(&client->error,
                            client->mayHaveStarted ? sxcErrorOutcomeUnknown : sxcErrorNotReady,
                            "the server has gone without an answer%s",
                            client->mayHaveStarted ? ", so what was written is unknown" : "");
        if (channel->unsent.length == 0 && !awaitsAnswer && !channel->isDeaf)
            return true;
        sxcExchange(channel, -1);
    }
}

static bool readPart(Client *client, const char *path, uint64_t offset, size_t length)
{
    if (!client->part && !(client->part = malloc(LITERAL_PART)))
        return SXC_NO_MEMORY(&client->error);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    int problem = fd < 0 ? errno : sxcReadAt(fd, client->part, length, offset);
    if (fd >= 0)
        close(fd);
    return !problem ||
           SXC_FAIL(&client->error, sxcErrorIo, "cannot read %s: %s", path,
                    problem == ENODATA ? "it has become shorter" : sxcErrnoText(problem));
}

static bool putPart(Client *client, SxcOrder order, uint64_t offset, bool previews)
{
    if (order.type == sxcOpLiteralToFifo && !(order.flags & sxcOrderZeros)) {
        order.bytes = sxcMin(order.bytes - offset, LITERAL_PART);
        if (!previews && order.path && !readPart(client, order.path, offset, order.bytes))
            return false;
        order.data = order.path ? client->part : (const uint8_t *)order.data + offset;
        order.flags = previews ? sxcOrderZeros : 0;
        order.path = NULL;
    }
    sxcPutOrder(&client->writer, &order);
    return true;
}

static bool sendOrders(Client *client, bool previews)
{
    const SxcCommand *command = client->command;
    SxcWriter *writer = &client->writer;
    sxcBeginMessage(writer);
    for (size_t i = 0; i < command->orderCount; i++) {
        for (uint64_t part = 0; part < partsOf(&command->orders[i]); part++) {
            if (writer->bytes.count >= FULL_MESSAGE) {
                sxcEndMessage(writer, previews ? sxcMessagePreview : sxcMessageOrders);
                client->mayHaveStarted |= !previews && client->isSide;
                if (!converse(client, false))
                    return false;
                sxcBeginMessage(writer);
            }
            if (!putPart(client, command->orders[i], part * LITERAL_PART, previews))
                return sxcAddOrderContext(&client->error, command->orders, i);
        }
    }
    sxcEndMessage(writer, previews ? sxcMessagePreview : sxcMessageLastOrders);
    client->mayHaveStarted |= !previews && client->isSide && !writer->problem;
    return converse(client, !previews);
}

static bool dial(Client *client, const char *socket)
{
    client->channel.longestMessage = SXC_LONGEST_GREETING;
    client->channel.fd = sxcConnectToSocket(socket, 0, &client->error);
    return client->channel.fd >= 0 && converse(client, false);
}

static void renumber(Client *client, SxcResult *result)
{
    SxcError error = SXC_NO_ERROR;
    size_t order = result->order == SXC_NONE ? SXC_NONE : findOwnOrder(client, result->order);
    sxcForgetOrder(result);
    if (order == SXC_NONE)
        return;
    sxcSetError(&error, result->status, "%s", result->message);
    sxcAddOrderContext(&error, client->command->orders, order);
    memcpy(result->message, error.message, sizeof result->message);
    result->order = order;
}

static SxcStatus conclude(Client *client)
{
    SxcResult *result = client->command->result;
    if (client->hasAnswer && sxcGetResult(client->answer, result, &client->error))
        renumber(client, result);
    else
        sxcPublishResult(&(SxcResult){.started = client->mayHaveStarted}, &client->error, result);
    sxcQueueDrop(&client->channel.unsent, client->channel.unsent.length);
    sxcCloseChannel(&client->channel);
    free(client->writer.bytes.items);
    free(client->part);
    return result->status;
}

SxcStatus sxcRequestJoin(const char *socket, const SxcRequest *request, const SxcCommand *glue,
                         char tokens[2][sxcTokenSize])
{
    Client client = {glue, {.fd = -1, .showsIsLocal = true}, .error = SXC_NO_ERROR};
    const char *given[2];
    sxcPutRequest(&client.writer, request);
    if (dial(&client, socket))
        sendOrders(&client, false);
    if (client.hasAnswer && client.answer.type != sxcMessageResult) {
        client.hasAnswer = false;
        for (size_t i = 0; i < 2 && sxcGetTokens(client.answer, given, &client.error); i++)
            sxcFormat(tokens[i], sxcTokenSize, "%s", given[i]);
    }
    return conclude(&client);
}

static bool putArrival(Client *client, SxcSide side, const char *token)
{
    const SxcCommand *command = client->command;
    char *urls[sxcMostOffers] = {0};
    SxcArrival arrival = {side, token, .deviceCount = command->deviceCount};
    if (command->deviceCount > sxcMostOffers)
        return SXC_FAIL(&client->error, sxcErrorLimit, "a side has a limit of %d devices",
                        sxcMostOffers);
    bool good = true;
    for (size_t i = 0; good && i < command->deviceCount; i++) {
        const char *url = command->devices[i].url;
        arrival.devices[i] = command->devices[i];
        /* The server logs in with its own secrets, and has no need of ours. */
        good = !url || (arrival.devices[i].url = urls[i] =
                            sxcCanonicalUrl(sxcIsPath(url) ? url : sxcShownUrl(url).text));
    }
    if (good)
        sxcPutArrival(&client->writer, &arrival);
    for (size_t i = 0; i < command->deviceCount; i++)
        free(urls[i]);
    return good || SXC_NO_MEMORY(&client->error);
}

SxcStatus sxcPlaySide(const char *socket, SxcSide side, const char *token,
                      const SxcCommand *command)
{
    Client client = {command, {.fd = -1}, .error = SXC_NO_ERROR, .isSide = true};
    if (putArrival(&client, side, token) && dial(&client, socket) && sendOrders(&client, true))
        sendOrders(&client, false);
    return conclude(&client);
}
