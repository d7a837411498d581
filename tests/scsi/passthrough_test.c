/* What the kernel's reply to SG_IO is taken to mean. */
#include "scsi/passthrough.h"
#include "tests/support/harness.h"

static SxcTask task;

static bool isGood(sg_io_hdr_t reply)
{
    task = (SxcTask){.length = 1000};
    sxcReadSgReply(&reply, &task);
    return sxcTaskIsGood(&task);
}

TEST(aGoodStatusMeansNothingAfterATransportError)
{
    for (unsigned short code = 1; code < 0x20; code++) {
        CHECK(!isGood((sg_io_hdr_t){.host_status = code}));
        CHECK(task.outcome == sxcUnknown && task.transferred == 0);
        CHECK(code == 0x10 || !isGood((sg_io_hdr_t){.driver_status = code}));
    }
    isGood((sg_io_hdr_t){.host_status = 0x0E});
    CHECK_HAS(task.detail, "disrupted transport");
}

TEST(theResidueIsCountedAndChecked)
{
    CHECK(isGood((sg_io_hdr_t){.resid = 100}) && task.transferred == 900);
    CHECK(!isGood((sg_io_hdr_t){.resid = 1001}) && !isGood((sg_io_hdr_t){.resid = -1}));
}

TEST(aDevicesOwnComplaintIsAnAnswer)
{
    isGood((sg_io_hdr_t){.status = 0x02, .driver_status = 0x08, .sb_len_wr = 18});
    CHECK(task.outcome == sxcAnswered && task.status == 0x02 && task.senseLength == 18);
    isGood((sg_io_hdr_t){.status = 0x18, .host_status = 0x11});
    CHECK(task.outcome == sxcAnswered && task.status == 0x18);
}
