#include "join/protocol.h"

#include "base/arithmetic.h"
#include "scsi/field.h"

enum {
    version = 1,
    noText = 0xFFFF
};

static const char greeting[] = "sxc-join";

/* Once it is broken, it gives only zeros, NULL and empty texts. */
typedef struct Parser {
    const uint8_t *next;
    size_t left;
    bool isBroken;
} Parser;

static void putBytes(SxcMessageWriter *writer, const void *bytes, size_t length)
{
    if (writer->problem)
        return;
    if (!sxcAppend(&writer->bytes, bytes, length))
        writer->problem = "out of memory";
}

static void putNumber(SxcMessageWriter *writer, uint8_t size, uint64_t number)
{
    uint8_t bytes[sizeof number];
    sxcPut(bytes, (SxcField){0, size}, number);
    putBytes(writer, bytes, size);
}

static void putText(SxcMessageWriter *writer, const char *text)
{
    size_t length = text ? strlen(text) : noText;
    if (text && length > sxcLongestText)
        writer->problem = "a name or URL is past the limit of 4096 bytes";
    putNumber(writer, 2, length);
    if (text)
        putBytes(writer, text, length + 1);
}

static const uint8_t *getBytes(Parser *parser, uint64_t length)
{
    parser->isBroken |= length > parser->left;
    if (parser->isBroken)
        return NULL;
    parser->left -= length;
    parser->next += length;
    return parser->next - length;
}

static uint64_t getNumber(Parser *parser, uint8_t size, uint64_t most)
{
    const uint8_t *bytes = getBytes(parser, size);
    uint64_t number = bytes ? sxcGet(bytes, (SxcField){0, size}) : 0;
    parser->isBroken |= number > most;
    return parser->isBroken ? 0 : number;
}

static uint64_t get64(Parser *parser)
{
    return getNumber(parser, 8, UINT64_MAX);
}

static const char *getText(Parser *parser, bool isNeeded)
{
    uint64_t length = getNumber(parser, 2, noText);
    if (length == noText && !isNeeded)
        return NULL;
    const char *text = (const char *)getBytes(parser, length + 1);
    parser->isBroken |= !text || length > sxcLongestText || strnlen(text, length + 1) != length;
    return parser->isBroken ? "" : text;
}

static bool checkParsedWhole(const Parser *parser, SxcError *error)
{
    if (parser->isBroken || parser->left > 0)
        return SXC_FAIL(error, sxcErrorInvalid, "a message on the socket is malformed");
    return true;
}

void sxcBeginMessage(SxcMessageWriter *writer)
{
    writer->start = writer->bytes.count;
    putBytes(writer, NULL, sxcMessageHeaderSize);
}

void sxcEndMessage(SxcMessageWriter *writer, SxcMessageType type)
{
    if (writer->problem)
        return;
    uint8_t *header = writer->bytes.items + writer->start;
    header[0] = (uint8_t)type;
    sxcPut32(header + 1, (uint32_t)(writer->bytes.count - writer->start - sxcMessageHeaderSize));
}

uint64_t sxcMessageSize(const uint8_t header[sxcMessageHeaderSize])
{
    return sxcMessageHeaderSize + (uint64_t)sxcGet32(header + 1);
}

SxcMessage sxcMessageAt(const uint8_t *bytes)
{
    return (SxcMessage){bytes[0], bytes + sxcMessageHeaderSize, sxcGet32(bytes + 1)};
}

static void beginGreeting(SxcMessageWriter *writer)
{
    sxcBeginMessage(writer);
    putBytes(writer, greeting, sizeof greeting - 1);
    putNumber(writer, 2, version);
}

static bool getGreeting(Parser *parser, SxcError *error)
{
    const uint8_t *word = getBytes(parser, sizeof greeting - 1);
    unsigned theirs = (unsigned)getNumber(parser, 2, UINT16_MAX);
    if (parser->isBroken || memcmp(word, greeting, sizeof greeting - 1) != 0)
        return SXC_FAIL(error, sxcErrorInvalid, "this socket is for \"sxc join\"");
    if (theirs != version)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the server speaks version %d of the protocol, not %u", version, theirs);
    return true;
}

bool sxcCheckGreeting(SxcMessage message, SxcError *error)
{
    return getGreeting(&(Parser){message.body, message.length, false}, error);
}

static void putDevice(SxcMessageWriter *writer, const SxcDeviceSpec *device)
{
    putText(writer, device->name);
    putText(writer, device->url);
    putNumber(writer, 1, device->kind);
    putNumber(writer, 8, device->blockSize);
    putNumber(writer, 8, device->imageSize);
    putNumber(writer, 8, device->capacity);
}

static SxcDeviceSpec getDevice(Parser *parser)
{
    SxcDeviceSpec device = {.size = sizeof device};
    device.name = getText(parser, false);
    device.url = getText(parser, !device.name);
    device.kind = (SxcDeviceKind)getNumber(parser, 1, sxcDeviceTape);
    device.blockSize = get64(parser);
    device.imageSize = get64(parser);
    device.capacity = get64(parser);
    return device;
}

static SxcSide getSide(Parser *parser)
{
    SxcSide side = (SxcSide)getNumber(parser, 1, sxcConsumer);
    parser->isBroken |= side == sxcGlue;
    return side;
}

void sxcPutRequest(SxcMessageWriter *writer, const SxcJoinRequest *request)
{
    beginGreeting(writer);
    putNumber(writer, 4, request->lifetime);
    putNumber(writer, 2, request->grantCount);
    for (size_t i = 0; i < request->grantCount; i++) {
        const SxcRequestedGrant *grant = &request->grants[i];
        putNumber(writer, 1, grant->side);
        putDevice(writer, &grant->device);
        putNumber(writer, 8, grant->lba);
        putNumber(writer, 8, grant->blocks);
    }
    sxcEndMessage(writer, sxcMessageNew);
}

bool sxcGetRequest(SxcMessage message, SxcJoinRequest *request, SxcError *error)
{
    Parser parser = {message.body, message.length, false};
    if (!getGreeting(&parser, error))
        return false;
    request->lifetime = (uint32_t)getNumber(&parser, 4, UINT32_MAX);
    request->grantCount = getNumber(&parser, 2, sxcMostJoinGrants);
    for (size_t i = 0; i < request->grantCount; i++) {
        SxcRequestedGrant *grant = &request->grants[i];
        grant->side = getSide(&parser);
        grant->device = getDevice(&parser);
        grant->lba = get64(&parser);
        grant->blocks = get64(&parser);
    }
    return checkParsedWhole(&parser, error);
}

void sxcPutArrival(SxcMessageWriter *writer, const SxcArrival *arrival)
{
    beginGreeting(writer);
    putNumber(writer, 1, arrival->side);
    putText(writer, arrival->token);
    putNumber(writer, 2, arrival->deviceCount);
    for (size_t i = 0; i < arrival->deviceCount; i++)
        putDevice(writer, &arrival->devices[i]);
    sxcEndMessage(writer, sxcMessageArrive);
}

bool sxcGetArrival(SxcMessage message, SxcArrival *arrival, SxcError *error)
{
    Parser parser = {message.body, message.length, false};
    if (!getGreeting(&parser, error))
        return false;
    arrival->side = getSide(&parser);
    arrival->token = getText(&parser, true);
    arrival->deviceCount = getNumber(&parser, 2, sxcMostJoinGrants);
    for (size_t i = 0; i < arrival->deviceCount; i++) {
        arrival->devices[i] = getDevice(&parser);
        parser.isBroken |= !arrival->devices[i].name;
    }
    return checkParsedWhole(&parser, error);
}

static bool bringsData(const SxcOrder *order)
{
    return order->type == sxcOpLiteralToFifo && !(order->flags & sxcOrderZeros) && !order->path;
}

void sxcPutOrder(SxcMessageWriter *writer, const SxcOrder *order)
{
    const uint64_t numbers[] = {order->lba, order->count, order->offset, order->bytes};
    putNumber(writer, 1, order->type);
    putNumber(writer, 1, order->flags);
    putNumber(writer, 2, order->device);
    putNumber(writer, 4, order->recordSize);
    for (size_t i = 0; i < SXC_COUNT(numbers); i++)
        putNumber(writer, 8, numbers[i]);
    putText(writer, order->fifo);
    putText(writer, order->toFifo);
    putText(writer, order->name);
    if (bringsData(order))
        putBytes(writer, order->data, order->bytes);
}

bool sxcGetOrders(SxcMessage message, SxcOrders *orders, SxcError *error)
{
    Parser parser = {message.body, message.length, false};
    while (parser.left > 0 && !parser.isBroken) {
        SxcOrder order = {.type = (SxcOrderType)getNumber(&parser, 1, UINT8_MAX)};
        order.flags = (uint32_t)getNumber(&parser, 1, UINT8_MAX);
        order.device = (uint32_t)getNumber(&parser, 2, UINT16_MAX);
        order.recordSize = (uint32_t)getNumber(&parser, 4, UINT32_MAX);
        order.lba = get64(&parser);
        order.count = get64(&parser);
        order.offset = get64(&parser);
        order.bytes = get64(&parser);
        order.fifo = getText(&parser, false);
        order.toFifo = getText(&parser, false);
        order.name = getText(&parser, false);
        order.data = bringsData(&order) ? getBytes(&parser, order.bytes) : NULL;
        if (!SXC_PUSH(orders, order))
            return SXC_NO_MEMORY(error);
    }
    return checkParsedWhole(&parser, error);
}

void sxcPutTokens(SxcMessageWriter *writer, const char *supplier, const char *consumer)
{
    sxcBeginMessage(writer);
    putText(writer, supplier);
    putText(writer, consumer);
    sxcEndMessage(writer, sxcMessageTokens);
}

bool sxcGetTokens(SxcMessage message, const char *tokens[2], SxcError *error)
{
    Parser parser = {message.body, message.length, message.type != sxcMessageTokens};
    tokens[0] = getText(&parser, true);
    tokens[1] = getText(&parser, true);
    return checkParsedWhole(&parser, error);
}

void sxcPutMarker(SxcMessageWriter *writer, uint64_t order)
{
    sxcBeginMessage(writer);
    putNumber(writer, 8, order);
    sxcEndMessage(writer, sxcMessageMarker);
}

bool sxcGetMarker(SxcMessage message, uint64_t *order, SxcError *error)
{
    Parser parser = {message.body, message.length, false};
    *order = get64(&parser);
    return checkParsedWhole(&parser, error);
}

enum {
    countsInResult = 9
};

static void findCounts(SxcResult *result, uint64_t *counts[countsInResult])
{
    uint64_t *const all[countsInResult] = {
        &result->bytesWritten, &result->offloadedBytes, &result->hostBytes,
        &result->stagedBytes,  &result->commands,       &result->segments,
        &result->durableBytes, &result->verifiedBytes,  &result->verifyHostBytes};
    memcpy(counts, all, sizeof all);
}

void sxcPutResult(SxcMessageWriter *writer, const SxcResult *result)
{
    SxcResult copy = *result;
    uint64_t *counts[countsInResult];
    findCounts(&copy, counts);
    sxcBeginMessage(writer);
    putNumber(writer, 1, result->status);
    putNumber(writer, 1, result->started);
    putNumber(writer, 8, result->order);
    putNumber(writer, 8, result->device);
    for (size_t i = 0; i < countsInResult; i++)
        putNumber(writer, 8, *counts[i]);
    putText(writer, result->message);
    putText(writer, result->hostReason);
    sxcEndMessage(writer, sxcMessageResult);
}

bool sxcGetResult(SxcMessage message, SxcResult *result, SxcError *error)
{
    Parser parser = {message.body, message.length, message.type != sxcMessageResult};
    uint64_t *counts[countsInResult];
    *result = (SxcResult){.size = sizeof *result};
    findCounts(result, counts);
    result->status = (SxcStatus)getNumber(&parser, 1, UINT8_MAX);
    result->started = getNumber(&parser, 1, 1);
    result->order = get64(&parser);
    result->device = get64(&parser);
    for (size_t i = 0; i < countsInResult; i++)
        *counts[i] = get64(&parser);
    sxcFormat(result->message, sizeof result->message, "%s", getText(&parser, true));
    sxcFormat(result->hostReason, sizeof result->hostReason, "%s", getText(&parser, true));
    return checkParsedWhole(&parser, error);
}
