/* A job, site or settings file. A job is also planned, on virtual devices: none is opened.
 */
#include <sxc/sxc.h>

#include "nar/site.h"
#include "target/settings.h"
#include "tests/fuzz/fuzz.h"
#include "translator/plan.h"

enum {
    mostOrders = 16 /* each may double the pieces */
};

/* In any encoding. Loading such a job would read a file of the fuzzer's choosing. */
static bool namesFile(const uint8_t *data, size_t size)
{
    uint64_t recent = 0;
    for (size_t i = 0; i < size; i++) {
        recent = data[i] ? recent << 8 | data[i] : recent;
        if ((uint32_t)recent == 0x66696C65)
            return true;
    }
    return false;
}

static void plan(const SxcJob *job)
{
    SxcCommand command = {0};
    SxcGeometry devices[8];
    SxcError error = SXC_NO_ERROR;
    sxcJobFillCommand(job, &command);
    if (command.orderCount > mostOrders || command.deviceCount > SXC_COUNT(devices) ||
        !sxcCheckShapes(command.orders, command.orderCount, command.deviceCount, &error))
        return;
    for (size_t i = 0; i < command.orderCount; i++) {
        if (sxcHasOpenLength(&command.orders[i]))
            return;
    }
    for (size_t i = 0; i < command.deviceCount; i++) {
        bool tape = command.devices[i].kind == sxcDeviceTape;
        devices[i] =
            (SxcGeometry){"", tape, (uint16_t)i, (uint16_t)i, tape ? 1 : 512, tape ? 0 : SXC_GIB};
    }
    SxcPlan made;
    sxcMakePlan(&(SxcPlanInput){command.orders, command.orderCount, devices, command.deviceCount,
                                SXC_NO_DEVICE, false},
                &made, &error);
    sxcFreePlan(&made);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    MemoryFile file = makeFile(data, size);
    SxcResult result = {.size = sizeof result};
    SxcJob *job = namesFile(data, size) ? NULL : sxcJobLoad(file.path, &result);
    assert(result.status == sxcOk || strstr(result.message, file.path));
    if (job)
        plan(job);
    sxcJobFree(job);

    SxcError error = SXC_NO_ERROR;
    SxcSite site;
    sxcLoadSite(file.path, &site, &error);
    sxcFreeSite(&site);
    SxcSettings settings = {0};
    if (sxcLoadSettings(file.path, &settings, &error))
        sxcCompleteSettings(&settings, &error);
    sxcFreeSettings(&settings);
    close(file.fd);
    return 0;
}
