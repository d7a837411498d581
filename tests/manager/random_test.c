/*
 * Seeded random commands with transforms that undo each other, against the naive model.
 * SXC_FIRST_SEED and SXC_SEEDS choose others, or more.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/generate.h"
#include "transform/keys.h"

static Generated current;
static SxcBytes received;

static int source(void *context, void *buffer, size_t length)
{
    memcpy(buffer, context, length);
    return 0;
}

static int sink(void *context, const void *buffer, size_t length)
{
    (void)context;
    appendBytes(&received, buffer, length);
    return 0;
}

typedef SXC_VECTOR(SxcOrder) Orders;

static void addRoundTrip(Orders *orders, Random *random, const char *to)
{
    const SxcOrder pairs[][2] = {
        {TRANSFORM(Compress, "plain", "coded"), TRANSFORM(Decompress, "coded", to)},
        {TRANSFORM(Encrypt, "plain", "coded"), TRANSFORM(Decrypt, "coded", to)},
        {TRANSFORM(AddChecksum, "plain", "coded"), TRANSFORM(VerifyChecksum, "coded", to)}};
    const SxcOrder *pair = PICK(random, pairs);
    MUST(SXC_PUSH(orders, pair[0]) && SXC_PUSH(orders, pair[1]));
}

/* False for a command that cannot be a flow. */
static bool divert(Orders *orders, Random *random)
{
    for (size_t i = 0; i < current.orders.count; i++) {
        SxcOrder order = current.orders.items[i];
        SxcFifoRole role = sxcOrderTraits(order.type)->role;
        const char **to = role == sxcRoleSupplies ? &order.fifo
                          : role == sxcRoleRelays ? &order.toFifo
                                                  : NULL;
        const char *name = to && randomBelow(random, 4) == 0 ? *to : NULL;
        if (order.type == sxcOpConcrete)
            return false;
        if (name)
            *to = "plain";
        MUST(SXC_PUSH(orders, order));
        if (name)
            addRoundTrip(orders, random, name);
    }
    addRoundTrip(orders, random, "0");
    return true;
}

static bool markersFiredOnce(void)
{
    size_t count = 0;
    for (size_t i = 0; i < current.orders.count; i++)
        count += current.orders.items[i].type == sxcOpMarker;
    return CHECK_EQUAL(strlen(current.array->markers), count);
}

static bool runSeed(uint64_t seed, const char *profile, uint64_t counts[2])
{
    Random random = {seed};
    Orders orders = {0};
    bool right = true;
    generate(&current, seed, profile, source, sink);
    Array *array = current.array;
    array->command.keyFolder = "mover-keys";
    array->command.scratch = NULL;
    received.count = 0;
    if (divert(&orders, &random)) {
        SxcStatus status = runOn(array, orders.items, orders.count);
        const SxcResult *result = &array->result;
        bool isRefused = status == sxcErrorInvalid && strstr(result->message, "that the job reads");
        counts[0] += status == sxcOk;
        counts[1] += status == sxcOk && result->offloadedBytes > 0;
        right = isRefused ||
                (checkThat(status == sxcOk, result->message, __FILE__, __LINE__) &&
                 matchesModel(&current.model, array) && markersFiredOnce() &&
                 CHECK(sameBytes(&received, current.model.application.items,
                                 current.model.application.count)) &&
                 CHECK_EQUAL(result->bytesWritten, current.model.bytesWritten) &&
                 CHECK_EQUAL(result->offloadedBytes + result->hostBytes, result->bytesWritten) &&
                 CHECK_EQUAL(result->durableBytes, result->bytesWritten));
    }
    free(orders.items);
    freeGenerated(&current);
    return right;
}

static void runSeeds(const char *profile)
{
    uint64_t first = setting("SXC_FIRST_SEED", 1);
    uint64_t count = setting("SXC_SEEDS", 600);
    uint64_t counts[2] = {0};
    MUST(sxcCreateKey("mover-keys", "test", &SXC_NO_ERROR));
    for (uint64_t seed = first, failures = 0; seed < first + count && failures < 10; seed++) {
        if (!runSeed(seed, profile, counts)) {
            printf("\nseed %" PRIu64 " failed", seed);
            failures++;
        }
    }
    free(received.items);
    received = (SxcBytes){0};
    printf("\nof %" PRIu64 " commands, %" PRIu64 " ran and %" PRIu64 " offloaded ", count,
           counts[0], counts[1]);
    CHECK(count < 600 || (counts[0] > count / 5 && counts[1] > count / 50));
}

TEST(withTransformsOnTheHost)
{
    runSeeds(NULL);
}

TEST(withTransformsInTheMover)
{
    runSeeds("sxc");
}
