/*
 * Seeded random commands, under random mover limits, against the naive model.
 * SXC_FIRST_SEED and SXC_SEEDS choose others, or more.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/generate.h"

static Generated current;
static SxcBytes received;
static size_t nextCallback; /* the order after the last one that was called back */
static bool wellFormed;

static struct {
    uint64_t types[256];
    uint64_t offloading;
    uint64_t staging;
} seen;

static bool callsBack(const SxcOrder *order)
{
    return order->type == sxcOpFifoToApplication ||
           (order->type == sxcOpLiteralToFifo && order->source);
}

static const SxcOrder *expectCallback(void)
{
    while (nextCallback < current.orders.count && !callsBack(&current.orders.items[nextCallback]))
        nextCallback++;
    return nextCallback < current.orders.count ? &current.orders.items[nextCallback++] : NULL;
}

static int source(void *context, void *buffer, size_t length)
{
    const SxcOrder *order = expectCallback();
    memcpy(buffer, context, length);
    return !order || order->context != context || order->bytes != length;
}

static int sink(void *context, const void *buffer, size_t length)
{
    const SxcOrder *order = expectCallback();
    appendBytes(&received, buffer, length);
    return !order || order->context != context ||
           (!(order->flags & sxcOrderAll) && order->bytes != length);
}

static bool overlapsItself(const SxcSegment *segment, const uint8_t *cscds)
{
    SxcCscd from;
    SxcCscd to;
    sxcDecodeCscd(cscds + (size_t)segment->source.cscd * sxcCscdSize, &from);
    sxcDecodeCscd(cscds + (size_t)segment->destination.cscd * sxcCscdSize, &to);
    uint64_t bytes = sxcSegmentBytes(segment, from.blockLength, to.blockLength);
    uint64_t start = segment->source.lba * from.blockLength + segment->source.offset;
    uint64_t target = segment->destination.lba * to.blockLength + segment->destination.offset;
    return sxcSameDesignator(&from.designator, &to.designator) && start < target + bytes &&
           target < start + bytes;
}

static int inspectStep(void *context, const SxcStep *step)
{
    (void)context;
    if (step->kind != sxcStepCopy)
        return 0;
    SxcListHeader header;
    bool isLid4 = step->external && current.profile &&
                  profileNamed(current.profile).limits.lacksLid1 &&
                  profileNamed(current.profile).limits.takesLid4;
    if (isLid4)
        MUST(sxcDecodeLid4Header(step->list, &header));
    else
        sxcDecodeListHeader(step->list, &header);
    const uint8_t *cscds = step->list + (isLid4 ? sxcLid4HeaderSize : sxcListHeaderSize);
    const uint8_t *next = cscds + header.cscdBytes;
    SxcSegment segment = {0};
    bool carries = false;
    for (size_t i = 0, size; i < step->segmentCount; i++, next += size) {
        MUST(sxcDecodeSegment(next, SIZE_MAX, &segment, &size) == 0);
        seen.types[segment.type] += step->external;
        carries = segment.cat;
        if (segment.type == sxcSegBlockToBlock || segment.type == sxcSegOffsetToOffset)
            wellFormed &= CHECK(!overlapsItself(&segment, cscds - (isLid4 ? sxcCscdSize : 0)));
    }
    wellFormed &= CHECK(!carries || current.orders.items[step->order].type == sxcOpConcrete);
    return 0;
}

static bool markersFiredOnce(void)
{
    int balance[modelFifos] = {0};
    for (const char *name = current.array->markers; *name; name++)
        balance[*name - 'A']++;
    for (size_t i = 0; i < current.orders.count; i++) {
        if (current.orders.items[i].type == sxcOpMarker)
            balance[current.orders.items[i].name[0] - 'A']--;
    }
    return CHECK(memcmp(balance, (int[modelFifos]){0}, sizeof balance) == 0);
}

/* The tapes' positions show in where a filemark lands. */
static bool tapesStandRight(void)
{
    for (uint32_t i = 0; i < current.array->count; i++) {
        SxcOrder mark = ORDER(WriteFilemarks, .device = i, .count = 1);
        if (current.array->luns[i].identity.blockSize)
            continue;
        applyOrder(&current.model, &mark);
        if (!CHECK_EQUAL(runOn(current.array, &mark, 1), sxcOk))
            return false;
    }
    return matchesModel(&current.model, current.array);
}

static bool countsAgree(const SxcResult *planned)
{
    const Array *array = current.array;
    const SxcResult *result = &array->result;

    SxcQuirks quirks = current.profile ? profileNamed(current.profile).quirks : (SxcQuirks){0};
    bool overstates = quirks.acceptedSegments || quirks.acceptedSegmentBytes;
    return CHECK_EQUAL(result->bytesWritten, current.model.bytesWritten) &&
           CHECK_EQUAL(result->offloadedBytes + result->hostBytes, result->bytesWritten) &&
           CHECK(!strstr(array->fallbacks, overstates ? "refused: " : "refused a command")) &&
           CHECK_EQUAL(result->stagedBytes, planned->stagedBytes) &&
           CHECK_EQUAL(result->offloadedBytes, planned->offloadedBytes) &&
           CHECK_EQUAL(result->segments, planned->segments) &&
           CHECK(result->hostBytes == 0 || result->hostReason[0]);
}

static bool runSeed(uint64_t seed, const char *profile, bool overTcp)
{
    generate(&current, seed, profile, source, sink);
    Array *array = current.array;
    if (overTcp)
        serveArray(array, profile);
    received.count = nextCallback = 0;
    wellFormed = true;
    planOn(array, current.orders.items, current.orders.count);
    SxcResult planned = array->result;
    array->command.onStep = inspectStep;
    SxcStatus status = runOn(array, current.orders.items, current.orders.count);
    seen.offloading += array->result.offloadedBytes > 0;
    seen.staging += array->result.stagedBytes > 0;
    bool right = checkThat(status == sxcOk, array->result.message, __FILE__, __LINE__) &&
                 wellFormed && matchesModel(&current.model, array) &&
                 CHECK(sameBytes(&received, current.model.application.items,
                                 current.model.application.count)) &&
                 CHECK(!expectCallback()) && markersFiredOnce() && countsAgree(&planned) &&
                 tapesStandRight();
    freeGenerated(&current);
    return right;
}

/* Runs a share of the seeds. False if they are too few for their statistics to mean anything. */
static bool runSeeds(uint64_t share, const char *profile, bool overTcp)
{
    uint64_t first = setting("SXC_FIRST_SEED", 1);
    uint64_t all = setting("SXC_SEEDS", 5000);
    uint64_t count = sxcMax(all / share, 1);
    unsigned failures = 0;
    memset(&seen, 0, sizeof seen);
    for (uint64_t seed = first; seed < first + count && failures < 10; seed++) {
        if (!runSeed(seed, profile, overTcp)) {
            printf("\nseed %" PRIu64 " failed", seed);
            failures++;
        }
    }
    free(received.items);
    received = (SxcBytes){0};
    printf("\n%s: of %" PRIu64 " commands, %" PRIu64 " offloaded and %" PRIu64 " staged ",
           profile ? profile : "random limits", count, seen.offloading, seen.staging);
    /* The generator has to reach the hard parts, or its agreement means little. */
    return all >= 5000 && failures == 0 &&
           CHECK(seen.offloading > count / (profile ? 8 : 4) && seen.staging > count / 4);
}

static void checkEveryTypeWasSent(void)
{
    for (unsigned type = 0; type <= sxcSegLocate; type++)
        CHECK(seen.types[type] > 0 || sxcSegmentHolds(type) || type == sxcSegVerify ||
              (type == sxcSegEmbeddedToStream && current.profile));
}

TEST(underRandomLimits)
{
    if (runSeeds(1, NULL, false))
        checkEveryTypeWasSent();
}

TEST(underEachProfile)
{
    for (size_t i = 0; sxcProfileName(i); i++)
        runSeeds(20, sxcProfileName(i), false);
}

TEST(throughTheTargetOverTcp)
{
    if (runSeeds(20, "sxc", true))
        checkEveryTypeWasSent();
    for (size_t i = 1; sxcProfileName(i); i++)
        runSeeds(200, sxcProfileName(i), true);
}
