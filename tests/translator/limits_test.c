/*
 * The limits on a plan's size. Reaching them takes a gigabyte, so most tests start from a list
 * whose count is already there.
 */
#include <stdlib.h>
#include <sys/mman.h>

#include "aco/limits.h"
#include "simulator/profile.h"
#include "tests/support/harness.h"
#include "tests/support/orders.h"
#include "translator/batch.h"
#include "translator/graph.h"
#include "translator/markers.h"

static const SxcGeometry devices[] = {
    {.name = "disk", .blockSize = 512, .size = SXC_GIB},
    {.name = "tape", .isTape = true, .path = 1, .medium = 1},
    {.name = "other", .isTape = true, .path = 2, .medium = 2},
};

static bool makePlan(const SxcOrder *orders, size_t count, SxcPlan *plan, SxcError *error)
{
    SxcPlanInput input = {orders, count, devices, SXC_COUNT(devices), .scratch = SXC_NO_DEVICE};
    return sxcMakePlan(&input, plan, error);
}

static void checkIsPastLimit(const SxcError *error)
{
    CHECK_EQUAL(error->status, sxcErrorLimit);
    CHECK_HAS(error->message, "the limit of 33554432 pieces");
}

TEST(aFullPlanTakesNoTransfer)
{
    SxcError error = SXC_NO_ERROR;
    SxcTransfers transfers = {.count = SXC_MAX_PIECES};
    CHECK(!sxcAddTransfer(&transfers, &(SxcTransfer){0}, &error));
    checkIsPastLimit(&error);
    CHECK_EQUAL(transfers.count, SXC_MAX_PIECES);
}

TEST(aFullPoolTakesNoPiece)
{
    SxcError error = SXC_NO_ERROR;
    SxcPiecePool pool = {.pieces.count = SXC_MAX_PIECES + 1, .error = &error};
    SxcPieceList list = {0};
    CHECK(!sxcAppendPiece(&pool, &list, (SxcPiece){.length = 1}));
    checkIsPastLimit(&error);
    CHECK_EQUAL(list.bytes, 0);
}

TEST(piecesAreVisitedOnlySoOften)
{
    SxcError error = SXC_NO_ERROR;
    SxcPiecePool pool = {.visitsLeft = 1, .error = &error};
    SxcPieceList list = {0};
    SxcPieceList copy;
    MUST(sxcAppendPiece(&pool, &list, (SxcPiece){.length = 1}));
    CHECK(sxcCopyPieces(&pool, &list, 1, &copy));
    CHECK(!sxcCopyPieces(&pool, &list, 1, &copy));
    checkIsPastLimit(&error);
    free(pool.pieces.items);
}

TEST(markersWatchOnlySoManyPieces)
{
    SxcError error = SXC_NO_ERROR;
    SxcPiecePool pool = {.visitsLeft = 1, .error = &error};
    SxcPieceList list = {0};
    MUST(sxcAppendPiece(&pool, &list, (SxcPiece){.length = 1}));
    size_t size = SXC_MAX_PIECES * sizeof(SxcWatch);
    void *zeros = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    MUST(zeros != MAP_FAILED);
    SxcMarkerWatch watch = {.coming = (uint32_t[]){2},
                            .watches = {zeros, SXC_MAX_PIECES, SXC_MAX_PIECES}};
    CHECK(!sxcWatchEntering(&watch, &pool, 0, list));
    checkIsPastLimit(&error);
    munmap(zeros, size);
    free(pool.pieces.items);
}

TEST(markersWaitForOnlySoManyDiscards)
{
    SxcError error = SXC_NO_ERROR;
    SxcPlan plan;
    const SxcOrder orders[] = {READ_TAPE(1, 1, 100, "0"), DISCARD("0", 100), MARKER("0", "m")};
    MUST(makePlan(orders, SXC_COUNT(orders), &plan, &error));
    plan.markers.count = 0;
    plan.transfers.count = 0;
    plan.discards.count = SXC_MAX_PIECES;
    CHECK(!sxcResolve(&plan, 1, &error));
    checkIsPastLimit(&error);
    CHECK_EQUAL(error.order, 1);
    sxcFreePlan(&plan);
}

/* Ten small writes cut the disk into 19 cells, and ten large reads or writes then visit them all.
 */
static void checkGraphLimit(bool reads, size_t leastPieces)
{
    SxcOrder orders[40];
    for (size_t i = 0; i < 10; i++) {
        orders[2 * i] = ZEROS(1, "0");
        orders[2 * i + 1] = WRITE_BYTES("0", 0, 2 * i);
        orders[20 + 2 * i] = reads ? READ_BYTES(0, 0, 19, "0") : ZEROS(19, "0");
        orders[21 + 2 * i] = reads ? WRITE_TAPE("0", 1, 19) : WRITE_BYTES("0", 0, 0);
    }
    SxcError error = SXC_NO_ERROR;
    SxcPlan plan;
    SxcGraph graph;
    MUST(makePlan(orders, SXC_COUNT(orders), &plan, &error));
    CHECK(sxcBuildGraph(&plan, leastPieces, &graph, &error));
    sxcFreeGraph(&graph);
    CHECK(!sxcBuildGraph(&plan, leastPieces - 1, &graph, &error));
    checkIsPastLimit(&error);
    sxcFreeGraph(&graph);
    sxcFreePlan(&plan);
}

/* There are 200 visits, and a piece allows 8. */
TEST(orderingTakesOnlySoMuchTime)
{
    checkGraphLimit(false, 25);
}

/* Each read needs 10 writes and is noted in 19 cells. With the tape's 9 and the empty entry that is
 * 300, and a piece allows 4. */
TEST(orderingTakesOnlySoMuchMemory)
{
    checkGraphLimit(true, 75);
}

TEST(recordsThatNeverLineUpMustFitOneList)
{
    const SxcOrder orders[] = {READ_TAPE(1, 1000, 1001, "0"), WRITE_TAPE("0", 2, 1000)};
    SxcError error = SXC_NO_ERROR;
    SxcPlan plan;
    MUST(makePlan(orders, SXC_COUNT(orders), &plan, &error));
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxSegmentBytes = 1001;
    SxcRoute routes[SXC_COUNT(devices) * SXC_COUNT(devices)] = {0};
    SxcRouting routing = {&limits, routes, SXC_BATCH_BYTES, NULL};
    SxcSpan whole = {.end.transfer = plan.transfers.count};
    SxcBatch batch = {0};
    SxcBatch unit = {0};
    limits.maxSegments = 1000;
    CHECK(sxcPackBatch(&plan, &routing, whole, &batch, &unit, &error));
    limits.maxSegments = 999;
    CHECK(!sxcPackBatch(&plan, &routing, whole, &batch, &unit, &error));
    CHECK_EQUAL(error.status, sxcErrorLimit);
    CHECK_EQUAL(error.order, 1);
    CHECK_HAS(error.message, "its records never end where those that it reads do");
    sxcFreeBatch(&batch);
    sxcFreeBatch(&unit);
    sxcFreePlan(&plan);
}
