/* Fails each allocation of a flow in turn, and the start of its thread. */
#include <stdio.h>
#include <stdlib.h>
#include <sxc/join.h>

#include "tests/support/harness.h"
#include "tests/support/mishaps/mishaps.h"
#include "tests/support/orders.h"

enum {
    source,
    target,
    diskSize = 2048
};

/* What one run has brought about, besides its writes. */
typedef struct Outcome {
    SxcResult result;
    size_t markers;
    bool sinkGotAll;
} Outcome;

static uint8_t sourceBytes[diskSize];

static const SxcDeviceSpec devices[] = {{sizeof(SxcDeviceSpec), .url = "source.img"},
                                        {sizeof(SxcDeviceSpec), .url = "target.img"}};

static void countMarker(void *context, const char *name, size_t order)
{
    (void)name, (void)order;
    ((Outcome *)context)->markers++;
}

static int supplyFirstBlock(void *context, void *buffer, size_t length)
{
    (void)context;
    memcpy(buffer, sourceBytes, length);
    return 0;
}

static int compareWithSource(void *context, const void *bytes, size_t length)
{
    ((Outcome *)context)->sinkGotAll =
        length == diskSize && memcmp(bytes, sourceBytes, length) == 0;
    return 0;
}

static SxcCommand commandFor(Outcome *outcome)
{
    return (SxcCommand){sizeof(SxcCommand), devices,
                        SXC_COUNT(devices), .result = &outcome->result,
                        .context = outcome, .onMarker = countMarker};
}

#define SUPPLYING                                                                                  \
    ORDER(LiteralToFifo, .fifo = "a", .bytes = 512, .source = supplyFirstBlock), MARKER("a", "M"), \
        READ(source, 1, 3, "a"), TRANSFORM(AddChecksum, "a", "out")
#define CONSUMING(from, outcome)                                                                   \
    TRANSFORM(VerifyChecksum, from, "b"), COPY_ALL("b", "c"), WRITE("b", target, 0),               \
        ORDER(FifoToApplication, .fifo = "c", .sink = compareWithSource, .context = (outcome),     \
              ALL)

static void runAsCommand(Outcome *outcome)
{
    const SxcOrder orders[] = {SUPPLYING, CONSUMING("out", outcome)};
    SxcCommand command = commandFor(outcome);
    command.orders = orders;
    command.orderCount = SXC_COUNT(orders);
    sxcPerformCopy(&command);
}

static void runAsTransfer(Outcome *outcome)
{
    const SxcGrant grants[] = {{sizeof(SxcGrant), sxcSupplier, .device = source},
                               {sizeof(SxcGrant), sxcConsumer, .device = target, .writes = true}};
    SxcCommand command = commandFor(outcome);
    SxcJoin *join = sxcOpenJoin(
        &(SxcJoinSpec){sizeof(SxcJoinSpec), &command, grants, .grantCount = SXC_COUNT(grants)});
    if (!join)
        return;
    sxcAddOrders(join, sxcSupplier, ORDERS(SUPPLYING), true, NULL);
    sxcAddOrders(join, sxcConsumer, ORDERS(CONSUMING("in", outcome)), true, NULL);
    sxcCloseJoin(join);
}

static bool fileHolds(const char *path, const uint8_t bytes[diskSize])
{
    SxcBytes file = readFile(path);
    bool holds = sameBytes(&file, bytes, diskSize);
    free(file.items);
    return holds;
}

static const uint8_t blank[diskSize];

/* The embedded mover states its own lack in a SCSI sense, and that of a pipe as a device's failure.
 */
static bool namesLack(const char *message)
{
    static const char *const words[] = {"memory", "thread", "Insufficient resources",
                                        "Third party device failure"};
    for (size_t i = 0; i < SXC_COUNT(words); i++) {
        if (strstr(message, words[i]))
            return true;
    }
    return false;
}

static bool checkOutcome(const Outcome *outcome)
{
    const SxcResult *result = &outcome->result;
    if (!CHECK(fileHolds("source.img", sourceBytes)))
        return false;
    if (result->status == sxcOk)
        return CHECK(fileHolds("target.img", sourceBytes) && outcome->sinkGotAll &&
                     outcome->markers == 1);
    return CHECK(namesLack(result->message)) &&
           CHECK(result->started || fileHolds("target.img", blank));
}

static void sweep(void (*run)(Outcome *outcome))
{
    size_t failures = 0;
    randomBytes(&(Random){1}, sourceBytes, diskSize);
    writeFile("source.img", sourceBytes, diskSize);
    watchFolder(".");
    for (uint64_t nth = 1;; nth++) {
        Outcome outcome = {.result.size = sizeof(SxcResult)};
        writeFile("target.img", blank, diskSize);
        planMishap((MishapPlan){failsOnce, callAllocation, .nth = nth});
        run(&outcome);
        bool wasStruck = struckCall() != NULL;
        planMishap((MishapPlan){0});
        if (!checkOutcome(&outcome))
            printf("\nallocation %zu: %s", (size_t)nth, outcome.result.message);
        if (!wasStruck) {
            CHECK_TEXT(outcome.result.message, "");
            break;
        }
        failures += outcome.result.status != sxcOk;
    }
    CHECK(failures > 100);
}

TEST(aCommandThatLacksMemorySaysSoOrIsRight)
{
    sweep(runAsCommand);
}

TEST(aTransferThatLacksMemorySaysSoOrIsRight)
{
    sweep(runAsTransfer);
}
