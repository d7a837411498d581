/* What comes on the socket of "sxc join", in either direction. No device is opened. */
#include <sys/socket.h>

#include "join/access.h"
#include "join/channel.h"
#include "manager/batch.h"
#include "manager/grants.h"
#include "tests/fuzz/fuzz.h"

static const SxcJoinRequest requested = {.grantCount = 3,
                                         .grants = {{sxcSupplier, {.url = "site:d"}, 10, 20, NULL},
                                                    {sxcSupplier, {.name = "k"}, 0, 0, NULL},
                                                    {sxcConsumer, {.url = "site:t"}, 0, 0, NULL}}};

static void arrive(SxcMessage message, SxcAccessList *list)
{
    static SxcArrival arrival;
    SxcError error = SXC_NO_ERROR;
    list->deviceCount = list->grants.count = 0;
    if (!sxcGetArrival(message, &arrival, &error) ||
        !sxcBuildAccessList(list, &requested, &arrival, &error))
        list->deviceCount = list->grants.count = 0;
    bool isTape = list->side == sxcConsumer;
    for (size_t i = 0; i < list->deviceCount; i++) {
        assert(strcmp(list->devices[i].url, isTape ? "site:t" : "site:d") == 0);
        list->geometries[i] =
            (SxcGeometry){"", isTape, 0, 0, isTape ? 1 : 512, isTape ? 0 : SXC_MIB};
    }
}

static void checkHarmless(const SxcAccessList *list, const SxcOrder *order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    assert(order->type != sxcOpConcrete && order->type != sxcOpFifoToApplication && !order->source);
    assert(order->type != sxcOpLiteralToFifo || !order->path);
    assert(traits->device == sxcDeviceAny || order->device < list->deviceCount);
    assert(list->side == sxcConsumer || !traits->writes);
    if (order->type == sxcOpDiskToFifo)
        assert(order->lba >= 10 && sxcFits(order->lba, order->count, 30));
    if (order->type == sxcOpDiskBytesToFifo)
        assert(order->offset >= 5120 && sxcFits(order->offset, order->bytes, 15360));
}

static void order(SxcMessage message, const SxcAccessList *list)
{
    SxcOrders orders = {0};
    SxcError error = SXC_NO_ERROR;
    if (sxcGetOrders(message, &orders, &error) && sxcCheckAccess(list, &orders, 0, &error)) {
        SxcMessageWriter again = {0};
        for (size_t i = 0; i < orders.count; i++) {
            checkHarmless(list, &orders.items[i]);
            sxcPutOrder(&again, &orders.items[i]);
        }
        assert(
            again.bytes.count == message.length &&
            (message.length == 0 || memcmp(again.bytes.items, message.body, message.length) == 0));
        sxcReleaseOrderBatch(sxcPackOrders(orders.items, orders.count, 0, &error));
        free(again.bytes.items);
    }
    free(orders.items);
}

static void parse(SxcMessage message, SxcAccessList *list)
{
    static SxcJoinRequest request;
    SxcError error = SXC_NO_ERROR;
    if (message.type == sxcMessageNew)
        sxcGetRequest(message, &request, &error);
    else if (message.type == sxcMessageArrive)
        arrive(message, list);
    else if (message.type == sxcMessageTokens)
        sxcGetTokens(message, (const char *[2]){0}, &error);
    else if (message.type == sxcMessageMarker)
        sxcGetMarker(message, &(uint64_t){0}, &error);
    else if (message.type == sxcMessageResult)
        sxcGetResult(message, &(SxcResult){0}, &error);
    else
        order(message, list);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static SxcAccessList list;
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0 || sxcWriteAll(ends[1], data, size) != 0)
        abort();
    close(ends[1]);
    list.request = &requested;
    list.side = sxcSupplier;
    list.deviceCount = list.grants.count = 0;
    SxcChannel channel = {.fd = ends[0], .longestMessage = SXC_LONGEST_GREETING};
    while (!channel.isClosed && !channel.isOverlong) {
        sxcExchangeMessages(&channel, 0);
        for (SxcMessage message; sxcNextMessage(&channel, &message);) {
            /* In a block of its own size, so that a read past its end shows. */
            uint8_t *body = malloc(sxcMax(message.length, 1));
            message.body = memcpy(body, message.body, message.length);
            parse(message, &list);
            free(body);
        }
    }
    sxcCloseChannel(&channel);
    return 0;
}
