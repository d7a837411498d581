/* A router has one link to each device, and many initiators who must each hear what it says. */
#include <unistd.h>

#include "base/thread.h"
#include "tests/support/initiator.h"

#define LUNS "--disk a.img,size=1M --tape t.tap "

static Served far;
static Served router;
static Initiator writer;
static Initiator other;

static void setUp(const char *farFaults, const char *routerFaults)
{
    char arguments[512];
    far = startMover(sxcFormat(arguments, sizeof arguments, LUNS "%s", farFaults));
    router = startMover(sxcFormat(arguments, sizeof arguments,
                                  "--disk iscsi://127.0.0.1:%u/" SERVED_NAME
                                  "/0 --tape iscsi://127.0.0.1:%u/" SERVED_NAME "/1 %s",
                                  far.port, far.port, routerFaults));
    writer = logIn(router, "", 2);
    other = logIn(router, "", 2);
}

static void tearDown(void)
{
    stopMover(router);
    stopMover(far);
    close(writer.fd);
    close(other.fd);
}

static int writeRecord(void)
{
    return awaitStatus(&writer, startCommand(&writer, 1, "0A 00 000004", "data", 4));
}

TEST(noCommandSlipsPastTheNewsOfAReconnection)
{
    char arguments[256];
    setUp("", "--fault delay=500,on=flush");
    CHECK_EQUAL(writeRecord(), 0);
    stopMover(far);
    far =
        startMover(sxcFormat(arguments, sizeof arguments, LUNS "--listen 127.0.0.1:%u", far.port));
    for (uint8_t lun = 0; lun < 2; lun++) {
        uint32_t tag = startCommand(&writer, lun, lun ? "10 00 000001" : "35", NULL, 0);
        sxcSleep(100);
        CHECK_EQUAL(runCommand(&other, lun, "00"), 0x062900);
        CHECK_EQUAL(awaitStatus(&writer, tag), 0x062900);
    }
    tearDown();
}

TEST(aDeferredErrorReachesTheWriterWhoeverAsks)
{
    setUp("--fault deferred=03/0C/00,on=move,count=1", "");
    CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(runCommand(&other, 1, "01"), 0x030C00);
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0);
    CHECK_EQUAL(runCommand(&writer, 1, "10 00 000001"), 0x030C00);
    CHECK_EQUAL(runCommand(&writer, 1, "00"), 0);
    tearDown();
}

TEST(anAbortReachesADeviceThatHangs)
{
    setUp("--fault stall,on=move", "");
    uint32_t tag = startCommand(&writer, 1, "01", NULL, 0);
    sxcSleep(100);
    CHECK_EQUAL(manageTask(&writer, 1, 1, tag), 0);
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0x062900);
    tearDown();
}
