/* Takes a million orders through all six passes, to parameter lists, and prints their counts. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "simulator/profile.h"
#include "translator/batch.h"

enum {
    orderCount = 1000000,
    extentBlocks = 8,
    places = 1 << 22
};

/* An odd factor scatters them, and sends no two to one place. */
static void gather(SxcOrder *orders)
{
    for (uint64_t i = 0; i < orderCount / 2; i++) {
        orders[2 * i] = (SxcOrder){sxcOpDiskToFifo, .fifo = "f", .count = extentBlocks,
                                   .lba = i * 2654435761U % places * extentBlocks};
        orders[2 * i + 1] =
            (SxcOrder){sxcOpFifoToDisk, .device = 1, .fifo = "f", .count = extentBlocks,
                       .lba = i * 40503 % places * extentBlocks};
    }
}

static bool lowerAll(const SxcPlan *plan, SxcError *error)
{
    static const SxcDesignator designators[2 + sxcHostDeviceCount];
    SxcCopyLimits limits[] = {sxcFullLimits(), sxcFullLimits()};
    SxcRoute route = {{1}, 1, 0};
    SxcRouting routing = {limits, (SxcRoute[]){route, route, route, route}, SXC_BATCH_BYTES, NULL};
    SxcListSetup setup = {.designators = designators};
    SxcSpan rest = {.end.transfer = plan->transfers.count};
    SxcBatch batch = {0};
    SxcBatch workspace = {0};
    SxcBytes list = {0};
    uint64_t bytes = 0;
    bool good = true;
    for (; good && sxcCursorBefore(rest.start, rest.end); rest.start = batch.span.end) {
        good = sxcPackBatch(plan, &routing, rest, &batch, &workspace, error) &&
               sxcEncodeBatch(plan, &batch, &setup, &list, error);
        bytes += batch.bytes;
    }
    printf("%" PRIu64 " bytes\n", bytes);
    sxcFreeBatch(&batch);
    sxcFreeBatch(&workspace);
    free(list.items);
    return good;
}

int main(void)
{
    SxcOrder *orders = sxcAllocate(orderCount, sizeof *orders);
    if (!orders)
        return 1;
    const uint64_t size = (uint64_t)places * extentBlocks * 512;
    const SxcGeometry disks[] = {{"a", false, 0, 0, 512, size}, {"b", false, 1, 1, 512, size}};
    SxcError error = SXC_NO_ERROR;
    SxcPlan plan = {0};
    gather(orders);
    bool good = sxcCheckShapes(orders, orderCount, 2, &error) &&
                sxcMakePlan(&(SxcPlanInput){orders, orderCount, disks, 2, SXC_NO_DEVICE, false},
                            &plan, &error) &&
                lowerAll(&plan, &error);
    sxcFreePlan(&plan);
    free(orders);
    if (!good)
        fprintf(stderr, "%s\n", error.message);
    return !good;
}
