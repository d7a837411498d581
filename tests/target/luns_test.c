/* The devices behind the LUNs, with no initiator. */
#include "target/luns.h"
#include "tests/support/harness.h"

typedef struct Spy {
    SxcDevice device;
    SxcDevice *image;
    bool fails;
    uint8_t opcode;
} Spy;

static void submit(SxcDevice *device, SxcTask *task)
{
    Spy *spy = (Spy *)device;
    spy->opcode = task->cdb[0];
    if (spy->fails)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError});
    else
        sxcForward(spy->image, task);
    task->done(task);
}

static void ignore(const char *line)
{
    (void)line;
}

TEST(everyImageIsFlushedAtTheEndEvenIfOneFails)
{
    SxcSettings settings = {.siteFile = ""};
    SxcTarget target;
    SxcError error = SXC_NO_ERROR;
    Spy spies[2];
    MUST(sxcAddLun(&settings, sxcDeviceDisk, "a.img,size=1M", &error) &&
         sxcAddLun(&settings, sxcDeviceTape, "t.tap", &error) &&
         sxcCompleteSettings(&settings, &error) &&
         sxcOpenTarget(&target, &settings, ignore, &error));
    for (int fails = 0; fails < 2; fails++) {
        for (size_t i = 0; i < 2; i++) {
            spies[i] =
                (Spy){{submit, NULL}, target.luns[i].handle->device, .fails = fails && i == 0};
            target.luns[i].handle->device = &spies[i].device;
        }
        CHECK_EQUAL(sxcFlushTarget(&target, &error), !fails);
        CHECK_EQUAL(spies[0].opcode, sxcCdbSynchronizeCache);
        CHECK_EQUAL(spies[1].opcode, sxcCdbWriteFilemarks);
        for (size_t i = 0; i < 2; i++)
            target.luns[i].handle->device = spies[i].image;
    }
    CHECK_HAS(error.message, "a.img");
    sxcCloseTarget(&target);
    sxcFreeSettings(&settings);
}
